#include "daemon/s3/signing_origin.h"

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::s3 {
namespace {

constexpr size_t kMaxErrorDocumentBytes = 256 * kKiB;

// These errors are about the daemon's signature, not the client's, and AWS's documents for them
// repeat the session token and the canonical request.
constexpr auto kSignatureErrors = std::to_array<std::string_view>(
    {"AuthorizationHeaderMalformed", "ExpiredToken", "InvalidAccessKeyId", "InvalidSecurity",
     "InvalidToken", "RequestTimeTooSkewed", "SignatureDoesNotMatch", "TokenRefreshRequired"});

class ReadResponse final : public origin::Response {
 public:
  ReadResponse(origin::Response& head, std::string body) : body_(std::move(body)) {
    status = head.status;
    headers = std::move(head.headers);
    content_length = head.content_length;
  }
  io::Task<Result<std::string_view>> Read() override { return rest_.Read(); }
  void Cancel() override {}

 private:
  std::string body_;
  http::StringBody rest_{body_};
};

bool IsWorthSigning(std::string_view name) {
  return StartsWithIgnoringCase(name, "x-amz-") || StartsWithIgnoringCase(name, "if-") ||
         EqualsIgnoringCase(name, "range") || EqualsIgnoringCase(name, "content-md5") ||
         EqualsIgnoringCase(name, "content-type") || EqualsIgnoringCase(name, "content-encoding");
}

bool IsWholeObject(const origin::Response& response) {
  if (response.status != 206) return true;
  const std::string_view range = response.headers.Find("Content-Range").value_or("");
  return response.content_length &&
         ParseUnsigned(range.substr(range.rfind('/') + 1)) == response.content_length;
}

void RemovePerRequestFields(const origin::Request& request, origin::Response& response) {
  for (const std::string_view name : {"x-amz-request-id", "x-amz-id-2", "x-amz-request-charged"}) {
    response.headers.Remove(name);
  }
  // For a range that is exactly one part, S3 states the checksum of that part. Stored, it would
  // pass for the object's.
  if (IsWholeObject(response) || request.target.find("partNumber=") != std::string::npos) return;
  std::vector<std::string_view> checksums;
  for (const http::Header& field : response.headers) {
    if (StartsWithIgnoringCase(field.name, "x-amz-checksum-")) checksums.push_back(field.name);
  }
  for (const std::string_view name : checksums) response.headers.Remove(name);
}

}  // namespace

std::string_view OutgoingPayloadHash(std::string_view hash, bool signs, bool sends_trailers,
                                     std::optional<uint64_t> bytes) {
  if (!hash.starts_with("STREAMING-")) return hash;
  const bool signed_chunks = signs && bytes && hash != kUnsignedChunksWithTrailer;
  if (!sends_trailers || hash == kSignedChunks) {
    // Ceph refuses signed chunks that hold nothing.
    if (bytes == uint64_t{0}) return kEmptyPayloadHash;
    return signed_chunks ? kSignedChunks : kUnsignedPayload;
  }
  return signed_chunks ? kSignedChunksWithTrailer : kUnsignedChunksWithTrailer;
}

bool MayBeShared(std::string_view method, int status) {
  return (status == 200 || status == 206 || status == 304) && (method == "GET" || method == "HEAD");
}

io::Task<origin::SendResult> SigningOrigin::Send(const origin::Request& request) {
  origin::Request outgoing = request;
  if (account_.options().virtual_host) MoveBucketToHost(outgoing);
  std::optional<ChunkEncoder> encoder;
  if (request.headers.Has("x-amz-content-sha256")) SignAndFrame(outgoing, encoder);

  origin::SendResult sent = co_await inner_.Send(outgoing);
  if (!sent.ok()) co_return sent;
  origin::Response& response = **sent;
  if (const auto date = response.headers.Find("Date")) response.headers.Set("Date", *date);
  if (MayBeShared(request.method, response.status)) RemovePerRequestFields(request, response);
  // The origin has begun a multipart upload, and will want a checksum with each part.
  if (request.method == "POST" && response.headers.Has("x-amz-checksum-algorithm")) {
    account_.OriginKnowsChecksums();
  }
  if (!account_.signs() || (response.status != 400 && response.status != 403)) co_return sent;
  if (request.method == "HEAD") {
    // With no document, a rejected signature looks like any other refusal.
    account_.CredentialsAreInDoubt();
    co_return sent;
  }
  co_return co_await HideSignatureError(std::move(*sent));
}

void SigningOrigin::MoveBucketToHost(origin::Request& request) const {
  const size_t end = std::min(request.target.find_first_of("/?", 1), request.target.size());
  const std::string bucket = request.target.substr(1, end - 1);
  if (!FitsHostName(bucket, endpoint().tls)) return;
  request.host = bucket + "." + endpoint().host;
  request.target.erase(0, end);
  if (!request.target.starts_with('/')) request.target.insert(0, "/");
}

void SigningOrigin::SignAndFrame(origin::Request& request, std::optional<ChunkEncoder>& encoder) {
  http::Headers& headers = request.headers;
  const std::string_view hash =
      OutgoingPayloadHash(headers.Find("x-amz-content-sha256").value_or(""), account_.signs(),
                          account_.sends_trailers(), request.body_bytes);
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
    Sign(request, hash);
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

void SigningOrigin::Sign(origin::Request& request, std::string_view payload_hash) {
  if (lease_.Refresh()) signer_.emplace(lease_->credentials, account_.region());
  std::vector<Signer::Header> covered;
  for (const http::Header& field : request.headers) {
    if (IsWorthSigning(field.name)) covered.push_back({field.name, field.value});
  }
  const std::string target = endpoint().path_prefix + request.target;
  const std::string_view host = request.host.empty() ? endpoint().host : request.host;
  for (const Signer::Header& added :
       signer_->Sign({request.method, target, host, covered, payload_hash}, account_.Now())) {
    request.headers.Add(added.name, added.value);
  }
}

io::Task<origin::SendResult> SigningOrigin::HideSignatureError(
    std::unique_ptr<origin::Response> response) {
  Result<std::string> document = co_await http::ReadAll(*response, kMaxErrorDocumentBytes);
  if (!document.ok()) co_return Status::Unavailable("the origin's error could not be read");
  const auto known =
      std::find(kSignatureErrors.begin(), kSignatureErrors.end(), ErrorCodeOf(*document));
  if (known == kSignatureErrors.end()) {
    std::unique_ptr<origin::Response> read =
        std::make_unique<ReadResponse>(*response, std::move(*document));
    co_return read;
  }
  std::string cause(*known);
  if (const auto region = response->headers.Find("x-amz-bucket-region")) {
    cause += ", for a bucket in " + Quote(*region);
  }
  account_.CredentialsWereRejected(cause);
  // Another try may find new credentials.
  co_return Status::Unavailable("the origin rejected the cache's own signature: " + cause);
}

}  // namespace varve::s3
