// How requests name buckets and objects.
#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/s3/protocol/error.h"

namespace varve::s3 {

inline constexpr size_t kMaxKeyBytes = 1024;

struct Addressing {
  // In lower case. A Host of BUCKET.DOMAIN names the bucket. With any other Host, the path does.
  std::vector<std::string> domains;
  // AWS reads a raw "+" in a path as a space, and other servers as itself.
  bool plus_is_space = false;
  // AWS writes parameters that begin with "x-" to its access log. Other servers may act on them.
  bool forwards_log_parameters = false;
};

// A decoded bucket and key. A request for a bucket has no key, and one for the service has neither.
struct Address {
  std::string_view bucket;
  std::string_view key;
};

// The bucket that a Host header names, or nothing.
std::string_view BucketOfHost(std::string_view host, const std::vector<std::string>& domains);

// Splits a decoded "/bucket/key".
Address SplitPath(std::string_view path);
Refusal CheckAddress(const Address& address);

// Appends "/bucket/key" in the one spelling that the cache and the origin get.
void AppendPath(std::string& out, const Address& address);

// Whether a server or proxy that normalises paths could take the key for something outside its
// prefix: it has a ".." segment, or nothing but "." and empty ones.
bool MayEscape(std::string_view key);

// The value of x-amz-copy-source.
struct CopySource {
  std::string bucket;
  std::string key;
  std::string version;

  Address address() const { return {bucket, key}; }
  std::string Encode() const;
};
std::optional<CopySource> ParseCopySource(std::string_view text, bool plus_is_space);

// The value of x-amz-rename-source. AWS takes both BUCKET/KEY and a bare key in the request's own
// bucket, so a value with a slash can be read in two ways.
struct RenameSource {
  std::string encoded;               // The value to forward.
  std::vector<CopySource> readings;  // One or two, with BUCKET/KEY first.
};
std::optional<RenameSource> ParseRenameSource(std::string_view text, std::string_view bucket,
                                              bool plus_is_space);

// What the host name of an origin tells.
struct AwsHost {
  bool is_aws = false;
  bool names_bucket = false;
  std::string region;  // Empty if the name has no region.
};
AwsHost ParseAwsHost(std::string_view host);

// Whether the bucket can be the first label of a host name. Under TLS a dot would defeat the
// origin's wildcard certificate.
bool FitsHostName(std::string_view bucket, bool tls);

}  // namespace varve::s3
