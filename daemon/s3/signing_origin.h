#pragma once

#include <memory>
#include <optional>

#include "daemon/origin/origin.h"
#include "daemon/s3/origin_account.h"
#include "daemon/s3/origin_answers.h"
#include "daemon/s3/protocol/chunk_encoder.h"
#include "daemon/s3/sigv4/signer.h"

namespace varve::s3 {

// Addresses and signs one worker's requests to an S3 origin, each try with the latest credentials.
// Error documents that are about those credentials are withheld from clients. A request that the
// origin refuses for something that the daemon put into it, such as the time, is amended and sent
// once more.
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
  // One exchange with the origin. `diagnosis` points into the response.
  struct Attempt {
    origin::SendResult sent;
    std::optional<Diagnosis> diagnosis;
  };

  // `clock_offset` is added to this host's time for the signature.
  io::Task<Attempt> SendOnce(const origin::Request& request, std::chrono::seconds clock_offset);
  bool Amend(const Attempt& attempt, origin::Request& request, std::chrono::seconds& clock_offset);
  origin::SendResult Report(const origin::Request& request, Attempt attempt);

  void MoveBucketToHost(origin::Request& request) const;
  void Sign(origin::Request& request, std::string_view payload_hash, WallTime now);
  void SignAndFrame(origin::Request& request, WallTime now, std::optional<ChunkEncoder>& encoder);

  OriginAccount& account_;
  origin::Origin& inner_;
  Published<Lease>::Reader lease_;
  std::optional<Signer> signer_;
};

// The x-amz-content-sha256 for the origin, given the client's.
std::string_view OutgoingPayloadHash(std::string_view hash, bool signs_chunks, bool sends_trailers,
                                     std::optional<uint64_t> bytes);

}  // namespace varve::s3
