#pragma once

#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/s3/sigv4/signing_key.h"
#include "daemon/s3/sigv4/timestamp.h"
#include "daemon/s3/sigv4/uri.h"

namespace varve::s3 {

struct Credentials {
  std::string access_key_id;
  std::string secret_access_key;
  std::string session_token;  // Empty unless they are temporary.

  bool operator==(const Credentials&) const = default;
};

// Signs S3 requests with Signature Version 4 in the Authorization header. For one thread; once
// warm it allocates nothing.
//
//   for (const auto& [name, value] : signer.Sign({"GET", "/bucket/key", "localhost:8080"}, now))
//     ... send it as a header ...
class Signer {
 public:
  struct Header {
    std::string_view name;
    std::string_view value;
  };
  struct Request {
    std::string_view method;
    std::string_view target;          // Path and query as sent, with valid escapes.
    std::string_view host;            // The Host header as sent.
    std::span<const Header> headers;  // More to sign, in any order and letter case.
    std::string_view payload_hash = kEmptyPayloadHash;
  };

  Signer(Credentials credentials, std::string region);

  // The headers to add: x-amz-content-sha256, x-amz-date, x-amz-security-token if there is one,
  // and authorization. They last until the next call.
  std::span<const Header> Sign(const Request& request, WallTime now);

  // The chain that signs the chunks of the request that was signed last.
  SignatureChain Chain() const;

 private:
  SigningKey& KeyAt(Seconds now);
  void AppendTarget(std::string_view target);
  void AppendHeaders(const Request& request);

  Credentials credentials_;
  std::string region_;
  std::optional<SigningKey> key_;
  Seconds time_;
  Timestamp timestamp_{};
  HexDigest signature_{};

  Query query_;
  std::vector<Header> added_;
  std::vector<Header> sorted_;
  std::string path_;
  std::string names_;
  std::string canonical_;
  std::string authorization_;
};

}  // namespace varve::s3
