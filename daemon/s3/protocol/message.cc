#include "daemon/s3/protocol/message.h"

#include <algorithm>

#include "daemon/http/percent.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxParameters = 128;

Error InvalidUri() { return {400, "InvalidURI", "Couldn't parse the specified URI."}; }

Error Repeated(std::string_view name) {
  return InvalidArgument(Quote(name) + " is given more than once.");
}

// Other stores take their own headers as parameters too, and some transform an object on request.
bool IsVendorParameter(std::string_view name) {
  static constexpr auto kPrefixes = std::to_array<std::string_view>(
      {"x-bce-", "x-cos-", "x-goog-", "x-image-", "x-minio-", "x-obs-", "x-oss-", "x-tos-"});
  return std::any_of(kPrefixes.begin(), kPrefixes.end(), [name](std::string_view prefix) {
    return StartsWithIgnoringCase(name, prefix);
  });
}

}  // namespace

bool ListsWord(std::string_view words, std::string_view word) {
  while (!words.empty()) {
    const std::string_view first = words.substr(0, words.find(' '));
    if (first == word) return true;
    words.remove_prefix(std::min(first.size() + 1, words.size()));
  }
  return false;
}

bool HasControlCharacter(std::string_view text) {
  return std::any_of(text.begin(), text.end(),
                     [](unsigned char c) { return (c < ' ' && c != '\t') || c == 0x7f; });
}

ParameterUse UseOfParameter(std::string_view name) {
  static constexpr auto kOfSignatures = std::to_array<std::string_view>(
      {"X-Amz-Algorithm", "X-Amz-Credential", "X-Amz-Date", "X-Amz-Expires", "X-Amz-Signature",
       "X-Amz-SignedHeaders", "AWSAccessKeyId", "Expires", "Signature", "content-md5",
       "content-type"});
  if (name == "x-id") return ParameterUse::kOpaque;
  if (std::find(kOfSignatures.begin(), kOfSignatures.end(), name) != kOfSignatures.end()) {
    return ParameterUse::kSignature;
  }
  if (!StartsWithIgnoringCase(name, "x-") || IsVendorParameter(name))
    return ParameterUse::kOperation;
  if (!StartsWithIgnoringCase(name, "x-amz-")) return ParameterUse::kLogged;
  // SDKs presign uploads with the checksum of an empty body. As a header it would fail them all;
  // what it means in a URL is for the origin to say.
  const bool is_checksum =
      EqualsIgnoringCase(name, "x-amz-sdk-checksum-algorithm") ||
      (StartsWithIgnoringCase(name, "x-amz-checksum-") && RuleFor(name).known == Known::kNone);
  return is_checksum ? ParameterUse::kOpaque : ParameterUse::kHeader;
}

bool IsUnknownParameter(std::string_view name) {
  // Besides S3's own, these are GCS's compose and generation, and MinIO's lambdaArn.
  static constexpr std::string_view kOfObjects =
      "acl annotation annotation-prefix annotationname attributes compose continuation-token "
      "encryption generation lambdaarn legal-hold max-annotation-results max-parts "
      "part-number-marker partnumber renameobject restore retention select select-type tagging "
      "torrent uploadid uploads versionid";
  return UseOfParameter(name) == ParameterUse::kOperation && !IsVendorParameter(name) &&
         !StartsWithIgnoringCase(name, "response-") && !ListsWord(kOfObjects, ToLower(name));
}

bool Message::Forwards(const Parameter& parameter) const {
  switch (UseOfParameter(parameter.name)) {
    case ParameterUse::kOperation:
      return !drops_unknown_parameters_ || !IsUnknownParameter(parameter.name);
    case ParameterUse::kOpaque:
      return true;
    case ParameterUse::kLogged:
      return forwards_log_parameters_;
    case ParameterUse::kSignature:
    case ParameterUse::kHeader:
      break;
  }
  return false;
}

Refusal Message::Parse(const http::Request& request, const Addressing& addressing) {
  request_ = &request;
  fields_.clear();
  positions_ = {};
  copy_source_.reset();
  rename_source_.reset();
  forwards_log_parameters_ = addressing.forwards_log_parameters;
  drops_unknown_parameters_ = false;
  for (const http::Header& header : request.headers) {
    if (Refusal refusal = AddField(header.name, header.value, false)) return refusal;
  }
  if (Refusal refusal = ParsePath(addressing)) return refusal;
  if (Refusal refusal = ParseQuery()) return refusal;
  if (const Field* source = Find(Known::kCopySource)) {
    copy_source_ = ParseCopySource(source->value, addressing.plus_is_space);
    if (!copy_source_) {
      return InvalidArgument("x-amz-copy-source must be BUCKET/KEY[?versionId=ID], URL-encoded.");
    }
  }
  if (const Field* source = Find(Known::kRenameSource)) {
    rename_source_ = ParseRenameSource(source->value, address_.bucket, addressing.plus_is_space);
    if (!rename_source_)
      return InvalidArgument("x-amz-rename-source must be BUCKET/KEY or KEY, URL-encoded.");
  }
  return {};
}

void Message::AppendSignedPath(std::string& out) const {
  const size_t skipped = virtual_hosted_ ? 1 + address_.bucket.size() : 0;
  AppendEncodedPath(out, std::string_view{decoded_path_}.substr(skipped));
}

Refusal Message::AddField(std::string_view name, std::string_view value, bool from_query) {
  const HeaderRule rule = RuleFor(name);
  if (from_query) {
    for (const Field& field : fields_) {
      if (!EqualsIgnoringCase(field.name, name)) continue;
      // A client may send as a header what its URL says already.
      return field.value == value ? Refusal() : Repeated(name);
    }
  }
  fields_.push_back({name, value, rule, from_query});
  if (rule.known == Known::kNone) return {};
  uint32_t& position = positions_[static_cast<size_t>(rule.known)];
  if (position != 0) return Repeated(name);
  position = fields_.size();
  return {};
}

Refusal Message::ParsePath(const Addressing& addressing) {
  const std::string_view raw = request_->path();
  const std::string_view bucket = BucketOfHost(Get(Known::kHost), addressing.domains);
  virtual_hosted_ = !bucket.empty();
  decoded_path_.clear();
  if (virtual_hosted_) decoded_path_ += '/';
  for (const char c : bucket) decoded_path_ += ToLower(c);
  if (!raw.starts_with('/') || bucket.find('/') != std::string_view::npos ||
      !http::AppendDecoded(decoded_path_, raw, addressing.plus_is_space)) {
    return InvalidUri();
  }
  address_ = SplitPath(decoded_path_);
  path_.clear();
  AppendPath(path_, address_);
  return CheckAddress(address_);
}

Refusal Message::ParseQuery() {
  if (!query_.Parse(request_->query())) return InvalidUri();
  if (query_.parameters().size() > kMaxParameters) {
    return InvalidArgument("A request may have at most 128 query parameters.");
  }
  const Parameter* previous = nullptr;
  for (const Parameter& parameter : query_.parameters()) {
    const auto& [name, value] = parameter;
    if (previous != nullptr && previous->name == name) return Repeated(name);
    previous = &parameter;
    const ParameterUse use = UseOfParameter(name);
    const bool is_header = use == ParameterUse::kHeader;
    // Version 2 signs opaque parameters as it does headers, one to a line.
    if (!is_header && use != ParameterUse::kOpaque && !name.starts_with("response-")) continue;
    if (!http::IsToken(name) || HasControlCharacter(value)) {
      return InvalidArgument("The parameter " + Quote(name) + " does not make a valid header.");
    }
    if (!is_header) continue;
    if (Refusal refusal = AddField(name, Trim(value), true)) return refusal;
  }
  return {};
}

}  // namespace varve::s3
