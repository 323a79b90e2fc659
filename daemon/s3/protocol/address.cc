#include "daemon/s3/protocol/address.h"

#include <algorithm>

#include "daemon/http/percent.h"
#include "daemon/s3/sigv4/partitions.h"
#include "daemon/s3/sigv4/uri.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

bool IsLowerOrDigit(char c) { return (c >= 'a' && c <= 'z') || (c >= '0' && c <= '9'); }

// This allows more than AWS does today: old buckets have capitals and underscores, and a colon
// marks a Ceph tenant or an ARN.
bool IsBucketName(std::string_view name) {
  return !name.empty() && name.size() <= 255 && IsLowerOrDigit(ToLower(name[0])) &&
         std::all_of(name.begin(), name.end(), [](char c) {
           return IsLowerOrDigit(ToLower(c)) || c == '-' || c == '.' || c == '_' || c == ':';
         });
}

// What stands before an AWS domain in `host`, or nothing.
std::string_view AwsSubdomain(std::string_view host) {
  for (const Partition& partition : kPartitions) {
    for (const std::string_view domain : {partition.domain, partition.dual_stack_domain}) {
      if (host.ends_with("." + std::string(domain)))
        return host.substr(0, host.size() - domain.size() - 1);
    }
  }
  return {};
}

}  // namespace

std::string_view BucketOfHost(std::string_view host, const std::vector<std::string>& domains) {
  host = host.substr(0, host.find(':'));
  if (host.ends_with('.')) host.remove_suffix(1);
  size_t longest = 0;
  for (const std::string& domain : domains) {
    if (domain.size() <= longest || domain.size() > host.size()) continue;
    const size_t start = host.size() - domain.size();
    if ((start == 0 || host[start - 1] == '.') && EqualsIgnoringCase(host.substr(start), domain)) {
      longest = domain.size();
    }
  }
  if (longest == 0 || longest == host.size()) return {};
  return host.substr(0, host.size() - longest - 1);
}

Address SplitPath(std::string_view path) {
  if (path.starts_with('/')) path.remove_prefix(1);
  const size_t slash = path.find('/');
  if (slash == std::string_view::npos) return {path, {}};
  return {path.substr(0, slash), path.substr(slash + 1)};
}

Refusal CheckAddress(const Address& address) {
  if (address.bucket.empty() && address.key.empty()) return {};
  if (!IsBucketName(address.bucket)) {
    return Error{400, "InvalidBucketName", "The specified bucket is not valid."};
  }
  if (address.key.size() > kMaxKeyBytes) {
    return Error{400, "KeyTooLongError", "A key may have at most 1024 bytes."};
  }
  if (address.key.find('\0') != std::string_view::npos) {
    return Error{400, "InvalidURI", "A key may not hold a zero byte."};
  }
  return {};
}

void AppendPath(std::string& out, const Address& address) {
  AppendEncoded(out += '/', address.bucket);
  if (!address.key.empty()) AppendEncodedPath(out += '/', address.key);
}

bool MayEscape(std::string_view key) {
  bool names_something = key.empty();
  size_t start = 0;
  for (size_t i = 0; i <= key.size(); ++i) {
    if (i < key.size() && key[i] != '/' && key[i] != '\\') continue;
    const std::string_view segment = key.substr(start, i - start);
    if (segment == "..") return true;
    names_something |= !segment.empty() && segment != ".";
    start = i + 1;
  }
  return !names_something;
}

std::string CopySource::Encode() const {
  std::string text;
  AppendPath(text, address());
  if (!version.empty()) AppendEncoded(text += "?versionId=", version);
  // An access point's ARN is known by its literal start.
  if (bucket.starts_with("arn:")) text.replace(0, text.find('/', 1), bucket);
  return text;
}

std::optional<CopySource> ParseCopySource(std::string_view text, bool plus_is_space) {
  constexpr std::string_view kVersion = "?versionId=";
  const size_t question = std::min(text.find('?'), text.size());
  std::string path;
  if (!http::AppendDecoded(path, text.substr(0, question), plus_is_space)) return std::nullopt;
  const Address address = SplitPath(path);
  if (address.key.empty() || CheckAddress(address)) return std::nullopt;
  CopySource source{std::string(address.bucket), std::string(address.key), {}};
  const std::string_view query = text.substr(question);
  if (query.empty()) return source;
  if (!query.starts_with(kVersion) ||
      !http::AppendDecoded(source.version, query.substr(kVersion.size()),
                           /*plus_is_space=*/false) ||
      source.version.empty()) {
    return std::nullopt;
  }
  return source;
}

std::optional<RenameSource> ParseRenameSource(std::string_view text, std::string_view bucket,
                                              bool plus_is_space) {
  std::string decoded;
  if (!http::AppendDecoded(decoded, text, plus_is_space)) return std::nullopt;
  const std::string_view bare = std::string_view{decoded}.substr(decoded.starts_with('/') ? 1 : 0);
  const Address qualified = SplitPath(decoded);
  const bool may_be_qualified = !qualified.key.empty() && !CheckAddress(qualified);
  const bool may_be_bare = !bare.empty() && !CheckAddress({bucket, bare});
  if (!may_be_qualified && !may_be_bare) return std::nullopt;

  RenameSource source;
  AppendEncodedPath(source.encoded, decoded);
  if (may_be_qualified) {
    source.readings.push_back({std::string(qualified.bucket), std::string(qualified.key)});
  }
  if (may_be_bare) source.readings.push_back({std::string(bucket), std::string(bare)});
  return source;
}

AwsHost ParseAwsHost(std::string_view host) {
  host = host.substr(0, host.find(':'));
  if (host.ends_with('.')) host.remove_suffix(1);
  std::vector<std::string_view> labels = Split(AwsSubdomain(host), '.');
  const bool is_private_link = labels.back() == "vpce";
  if (is_private_link) labels.pop_back();
  const auto service = std::find_if(labels.rbegin(), labels.rend(), [](std::string_view label) {
    return label == "s3" || label.starts_with("s3-");
  });
  // Other names in that domain, such as those of EC2 instances, may run any server.
  if (service == labels.rend()) return {};
  // An interface endpoint is "bucket.vpce-ID.s3.REGION.vpce", with the literal word.
  AwsHost aws{.is_aws = true, .names_bucket = labels.rend() - service > (is_private_link ? 3 : 1)};
  std::string_view region = labels.back();
  if (region.starts_with("s3-")) region.remove_prefix(3);
  if (region.starts_with("fips-")) region.remove_prefix(5);
  if (std::count(region.begin(), region.end(), '-') >= 2) aws.region = region;
  if (region == "s3" || region == "external-1") aws.region = "us-east-1";
  return aws;
}

bool FitsHostName(std::string_view bucket, bool tls) {
  return bucket.size() >= 3 && bucket.size() <= 63 && IsLowerOrDigit(bucket.back()) &&
         bucket.find("..") == std::string_view::npos &&
         std::all_of(bucket.begin(), bucket.end(),
                     [tls](char c) { return IsLowerOrDigit(c) || c == '-' || (c == '.' && !tls); });
}

}  // namespace varve::s3
