#include "daemon/s3/signing_origin.h"

#include <glog/logging.h>

#include <algorithm>
#include <utility>
#include <vector>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxErrorDocumentBytes = 256 * kKiB;

// Until the clock is confirmed, a body up to this size is held so that it can be sent again.
constexpr size_t kMaxHeldBodyBytes = 256 * kKiB;
// A smaller difference between two clocks does not explain a refusal.
constexpr std::chrono::seconds kMinSkew(60);
constexpr std::string_view kUserAgent = "varve/" VARVE_VERSION;

// A response whose body has been read into memory.
class ReadResponse final : public origin::Response {
 public:
  ReadResponse(origin::Response& head, std::string body) : body_(std::move(body)) {
    status = head.status;
    headers = std::move(head.headers);
    content_length = head.content_length;
  }
  io::Task<Result<std::string_view>> Read() override { return rest_.Read(); }
  void Cancel() override {}
  std::string_view body() const { return body_; }

 private:
  std::string body_;
  http::StringBody rest_{body_};
};

bool IsWorthSigning(std::string_view name) {
  return StartsWithIgnoringCase(name, "x-amz-") || StartsWithIgnoringCase(name, "if-") ||
         EqualsIgnoringCase(name, "range") || EqualsIgnoringCase(name, "content-md5") ||
         EqualsIgnoringCase(name, "content-type") || EqualsIgnoringCase(name, "content-encoding");
}

void LogWrongRegion(std::string_view target, int status, const Diagnosis& diagnosis,
                    std::string_view signed_region) {
  const std::string_view bucket = SplitPath(target.substr(0, target.find('?'))).bucket;
  LOG_EVERY_T(WARNING, 10) << "the origin answered " << status << " because the bucket "
                           << Quote(bucket) << " is in "
                           << (diagnosis.region.empty() ? "another region"
                                                        : "the region " + Quote(diagnosis.region))
                           << "; the daemon signs for " << signed_region
                           << ", so check --origin and --origin_region";
}

}  // namespace

std::string_view OutgoingPayloadHash(std::string_view hash, bool signs_chunks, bool sends_trailers,
                                     std::optional<uint64_t> bytes) {
  if (!hash.starts_with("STREAMING-")) return hash;
  const bool signed_chunks = signs_chunks && bytes && hash != kUnsignedChunksWithTrailer;
  if (!sends_trailers || hash == kSignedChunks) {
    // Ceph refuses signed chunks that hold nothing.
    if (bytes == uint64_t{0}) return kEmptyPayloadHash;
    return signed_chunks ? kSignedChunks : kUnsignedPayload;
  }
  return signed_chunks ? kSignedChunksWithTrailer : kUnsignedChunksWithTrailer;
}

io::Task<origin::SendResult> SigningOrigin::Send(const origin::Request& original) {
  origin::Request request = original;
  request.headers.Set("User-Agent", kUserAgent);
  if (account_.is_aws()) request.headers.Remove("Accept-Encoding");

  const bool holds_body = request.body != nullptr && account_.signs() &&
                          !account_.clock_is_confirmed() &&
                          request.body_bytes.value_or(UINT64_MAX) <= kMaxHeldBodyBytes;
  Result<std::string> held = std::string();
  if (holds_body) held = co_await http::ReadAll(*request.body, kMaxHeldBodyBytes);
  if (!held.ok()) co_return held.status();
  std::optional<http::StringBody> held_body;
  if (holds_body) request.body = &held_body.emplace(*held);

  std::chrono::seconds offset = account_.clock_offset();
  Attempt first = co_await SendOnce(request, offset);
  const std::chrono::seconds first_offset = offset;
  const bool amended = first.diagnosis && Amend(first, request, offset);
  if (!amended || (original.body != nullptr && !holds_body))
    co_return Report(request, std::move(first));

  if (holds_body) request.body = &held_body.emplace(*held);
  Attempt second = co_await SendOnce(request, offset);
  // An offset that was only a guess is kept once the origin has accepted it.
  if (offset != first_offset && first.diagnosis->cause != Diagnosis::Cause::kClock &&
      second.sent.ok() && !second.diagnosis) {
    account_.SetClockOffset(offset);
  }
  co_return Report(request, std::move(second));
}

io::Task<SigningOrigin::Attempt> SigningOrigin::SendOnce(const origin::Request& request,
                                                         std::chrono::seconds clock_offset) {
  origin::Request outgoing = request;
  if (account_.options().virtual_host) MoveBucketToHost(outgoing);
  std::optional<ChunkEncoder> encoder;
  const bool is_signed = request.headers.Has("x-amz-content-sha256");
  if (is_signed) SignAndFrame(outgoing, account_.HostTime() + clock_offset, encoder);

  origin::SendResult sent = co_await inner_.Send(outgoing);
  if (!sent.ok()) co_return Attempt{std::move(sent)};
  origin::Response& response = **sent;
  PrepareForCache(request, /*negotiates_coding=*/!account_.is_aws(), response);
  // The origin has begun a multipart upload, and will want a checksum with each part.
  if (request.method == "POST" && response.headers.Has("x-amz-checksum-algorithm")) {
    account_.OriginKnowsChecksums();
  }
  if (!NeedsDiagnosis(response.status)) {
    if (is_signed && response.status < 500 && !account_.clock_is_confirmed())
      account_.ConfirmClock();
    co_return Attempt{std::move(sent)};
  }
  Result<std::string> document = co_await http::ReadAll(response, kMaxErrorDocumentBytes);
  if (!document.ok())
    co_return Attempt{Status::Unavailable("the origin's error could not be read")};
  auto read = std::make_unique<ReadResponse>(response, std::move(*document));
  const Diagnosis diagnosis = Diagnose(*read, read->body(), account_.region());
  co_return Attempt{std::unique_ptr<origin::Response>(std::move(read)), diagnosis};
}

// Changes the request or the clock offset if that may get the request accepted, and says so.
bool SigningOrigin::Amend(const Attempt& attempt, origin::Request& request,
                          std::chrono::seconds& clock_offset) {
  using enum Diagnosis::Cause;
  const Diagnosis& diagnosis = *attempt.diagnosis;
  if (request.headers.Has("Accept-Encoding") && (*attempt.sent)->headers.Has("Content-Encoding")) {
    // A compressed document cannot be checked for what clients must not see.
    request.headers.Remove("Accept-Encoding");
    return true;
  }
  if (diagnosis.cause == kChecksumMode && request.headers.Has("x-amz-checksum-mode")) {
    request.headers.Remove("x-amz-checksum-mode");
    return true;
  }
  if ((diagnosis.cause != kClock && diagnosis.cause != kUnstated) || !diagnosis.origin_time ||
      !account_.signs())
    return false;
  const std::chrono::seconds offset = *diagnosis.origin_time - ToSeconds(account_.HostTime());
  const std::chrono::seconds change = std::chrono::abs(offset - clock_offset);
  if (change < kMinSkew || std::chrono::abs(offset) > std::chrono::years(100)) return false;
  clock_offset = offset;
  if (diagnosis.cause == kClock) account_.SetClockOffset(offset);
  return true;
}

// Tells the operator what is wrong, and gives what the client may see of the answer.
origin::SendResult SigningOrigin::Report(const origin::Request& request, Attempt attempt) {
  using enum Diagnosis::Cause;
  if (!attempt.diagnosis) return std::move(attempt.sent);
  const Diagnosis& diagnosis = *attempt.diagnosis;
  if (diagnosis.cause == kRegion) {
    LogWrongRegion(request.target, (*attempt.sent)->status, diagnosis, account_.region());
  }
  if (!account_.signs()) return std::move(attempt.sent);
  if (diagnosis.cause == kUnstated) account_.CredentialsAreInDoubt();
  if (!diagnosis.is_confidential) return std::move(attempt.sent);

  std::string message =
      "the origin rejected the cache's own signature: " + std::string(diagnosis.code);
  if (diagnosis.cause == kRegion)
    return Status::IoError(message + ", for a bucket in " + Quote(diagnosis.region));
  account_.CredentialsWereRejected(diagnosis.code);
  // Another try may find new credentials.
  return Status::Unavailable(std::move(message));
}

void SigningOrigin::MoveBucketToHost(origin::Request& request) const {
  const size_t end = std::min(request.target.find_first_of("/?", 1), request.target.size());
  const std::string bucket = request.target.substr(1, end - 1);
  if (!FitsHostName(bucket, endpoint().tls)) return;
  request.host = bucket + "." + endpoint().host;
  request.target.erase(0, end);
  if (!request.target.starts_with('/')) request.target.insert(0, "/");
}

void SigningOrigin::SignAndFrame(origin::Request& request, WallTime now,
                                 std::optional<ChunkEncoder>& encoder) {
  http::Headers& headers = request.headers;
  const std::string_view hash =
      OutgoingPayloadHash(headers.Find("x-amz-content-sha256").value_or(""),
                          account_.signs_chunks(), account_.sends_trailers(), request.body_bytes);
  headers.Remove("x-amz-content-sha256");
  if (hash.ends_with("-TRAILER")) {
    // Older origins store this coding with the object, so only one that takes trailers is told it.
    const std::optional<std::string> coding = headers.Join("Content-Encoding");
    headers.Set("Content-Encoding", coding ? *coding + ",aws-chunked" : "aws-chunked");
  } else if (headers.Has("x-amz-trailer")) {
    headers.Remove("x-amz-trailer");
    headers.Remove("x-amz-sdk-checksum-algorithm");
  }
  const bool framed = hash.starts_with("STREAMING-");
  if (framed && request.body_bytes) {
    headers.Add("x-amz-decoded-content-length", std::to_string(*request.body_bytes));
  }

  if (account_.signs()) {
    Sign(request, hash, now);
  } else if (framed) {
    headers.Add("x-amz-content-sha256", hash);
  }
  if (!framed) return;

  std::optional<SignatureChain> chain;
  if (hash != kUnsignedChunksWithTrailer) chain = signer_->Chain();
  VARVE_CHECK(request.body != nullptr);
  request.body =
      &encoder.emplace(*request.body, std::move(chain), headers.Find("x-amz-trailer").value_or(""));
  if (request.body_bytes) request.body_bytes = encoder->EncodedBytes(*request.body_bytes);
}

void SigningOrigin::Sign(origin::Request& request, std::string_view payload_hash, WallTime now) {
  if (lease_.Refresh()) signer_.emplace(lease_->credentials, account_.region());
  std::vector<Signer::Header> covered;
  for (const http::Header& field : request.headers) {
    if (IsWorthSigning(field.name)) covered.push_back({field.name, field.value});
  }
  const std::string target = endpoint().path_prefix + request.target;
  const std::string_view host = request.host.empty() ? endpoint().host : request.host;
  for (const Signer::Header& added :
       signer_->Sign({request.method, target, host, covered, payload_hash}, now)) {
    request.headers.Add(added.name, added.value);
  }
}

}  // namespace varve::s3
