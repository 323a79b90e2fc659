#pragma once

#include <memory>
#include <optional>

#include "daemon/origin/origin.h"
#include "daemon/s3/origin_account.h"
#include "daemon/s3/protocol/chunk_encoder.h"
#include "daemon/s3/sigv4/signer.h"

namespace varve::s3 {

// Addresses and signs one worker's requests to an S3 origin, each try with the latest credentials.
// Error documents that are about those credentials are withheld from clients.
//
// A request comes with the target "/bucket/key?query" and a plain body. Its x-amz-content-sha256
// and x-amz-trailer say how the client sent that body, which is framed alike where the origin
// allows. A request with no x-amz-content-sha256 goes out unsigned.
class SigningOrigin final : public origin::Origin {
 public:
  // `account` and `inner` must outlive this.
  SigningOrigin(OriginAccount& account, origin::Origin& inner)
      : account_(account), inner_(inner), lease_(account.lease()) {}

  const origin::Endpoint& endpoint() const override { return inner_.endpoint(); }
  io::Task<origin::SendResult> Send(const origin::Request& request) override;

 private:
  void MoveBucketToHost(origin::Request& request) const;
  void Sign(origin::Request& request, std::string_view payload_hash);
  void SignAndFrame(origin::Request& request, std::optional<ChunkEncoder>& encoder);
  io::Task<origin::SendResult> HideSignatureError(std::unique_ptr<origin::Response> response);

  OriginAccount& account_;
  origin::Origin& inner_;
  Published<Lease>::Reader lease_;
  std::optional<Signer> signer_;
};

// The x-amz-content-sha256 for the origin, given the client's.
std::string_view OutgoingPayloadHash(std::string_view hash, bool signs, bool sends_trailers,
                                     std::optional<uint64_t> bytes);

// Whether a response is of a kind that the cache may store or renew. Such a response loses the
// fields that belong to one request, and the gateway gives it a request id of its own.
bool MayBeShared(std::string_view method, int status);

}  // namespace varve::s3
