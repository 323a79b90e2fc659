#include "tools/replay/target/http_target.h"

#include <fmt/core.h>
#include <isa-l/crc64.h>

#include <cstdlib>

#include "daemon/http/exchange.h"
#include "daemon/s3/sigv4/signer.h"
#include "tools/replay/plan/values.h"
#include "tools/replay/target/http_client.h"
#include "tools/replay/workload/throttle.h"

namespace varve::replay {
namespace {

// Under this, copying a body with its head is cheaper than a second receive.
constexpr uint64_t kLongBodyBytes = 16 * kKiB;

bool AsksForRange(const Request& request) {
  return request.operation == Operation::kRead && (request.is_ranged() || request.is_suffix) &&
         request.length > 0;
}

// How a body is checked: against `body` from `offset` on, or else by its `crc`.
struct BodyCheck {
  std::optional<Body> body;
  uint64_t offset = 0;
  uint64_t crc = 0;
};

struct HttpSetup {
  const Job& job;
  const Ledger& ledger;
  std::optional<Remote> cache;
  std::optional<Remote> origin;
  s3::Credentials credentials;
};

class HttpSession final : public Session {
 public:
  explicit HttpSession(const HttpSetup& setup)
      : setup_(setup), job_(setup.job), cache_(*setup.cache) {
    if (setup.origin) origin_.emplace(*setup.origin);
    if (job_.http.sigv4) signer_.emplace(setup.credentials, job_.http.sigv4_region);
  }

  io::Task<Outcome> Read(const Request& request, Ledger::State known) override {
    if (origin_) return ReadAndCompare(request, known);
    return ReadFrom(cache_, request, known);
  }

  io::Task<Outcome> Write(const Request& request, uint64_t version) override {
    const bool is_put = request.operation == Operation::kWrite;
    const Body body(ObjectOf(request), version);
    FormatHead(cache_, is_put ? "PUT" : "DELETE", request, version);
    const HttpClient::Message message{.head = head_,
                                      .upload = is_put ? &body : nullptr,
                                      .upload_bytes = is_put ? request.size_bytes : 0};
    const Result<Response> response = co_await cache_.Send(message);
    if (!response.ok()) co_return Outcome{response.status()};
    if (response->status / 100 != 2 && (is_put || response->status != 404)) {
      co_return Outcome{UnexpectedStatus(*response)};
    }
    const Result<uint64_t> skipped = co_await cache_.SkipBody();
    co_return Outcome{.status = skipped.status(), .bytes = message.upload_bytes};
  }

 private:
  static Status UnexpectedStatus(const Response& response) {
    return Status::IoError(
        fmt::format("status {} {}", response.status, http::ReasonPhrase(response.status)));
  }

  io::Task<Outcome> ReadFrom(HttpClient& client, const Request& request, Ledger::State known) {
    const bool is_head = request.operation == Operation::kHead;
    const bool skips = is_head || (!job_.verify && job_.http.bytes_per_second == 0);
    FormatHead(client, is_head ? "HEAD" : "GET", request, 0);
    const HttpClient::Message message{
        .head = head_,
        .is_head_method = is_head,
        .expects_long_skip = skips && request.length > kLongBodyBytes};
    const Result<Response> response = co_await client.Send(message);
    if (!response.ok()) co_return Outcome{response.status()};
    Outcome outcome{.answer = response->answer};
    check_ = {};
    if (response->status == 404 && setup_.ledger.Find(ObjectOf(request)).was_deleted) {
      const Result<uint64_t> skipped = co_await client.SkipBody();
      outcome.status = skipped.status();
      co_return outcome;
    }
    outcome.status = CheckHead(request, *response, known);
    if (!outcome.status.ok()) co_return outcome;

    // A server may answer a range with the whole object.
    const bool is_part = response->status == 206;
    if (is_part) check_.offset = request.offset;
    if (job_.verify && !origin_) check_.body.emplace(ObjectOf(request), response->version);
    io::Task<Result<uint64_t>> reading = skips ? client.SkipBody() : CheckBody(client, request);
    const Result<uint64_t> bytes = co_await std::move(reading);
    if (!bytes.ok()) co_return Outcome{bytes.status()};
    outcome.bytes = *bytes;
    const uint64_t expected = is_part ? request.length : request.size_bytes;
    const uint64_t length = is_head ? response->content_length.value_or(expected) : *bytes;
    if (length != expected) {
      outcome.status =
          Status::Corruption(fmt::format("wrong body: {} bytes, not {}", length, expected));
    }
    co_return outcome;
  }

  Status CheckHead(const Request& request, const Response& response, Ledger::State known) const {
    if (response.status != 200 && (response.status != 206 || !AsksForRange(request))) {
      return UnexpectedStatus(response);
    }
    if (response.status == 206 && response.range_offset != request.offset) {
      return Status::Corruption("wrong body: Content-Range is not the range that was asked for");
    }
    return job_.verify && !origin_ ? CheckVersion(response.version, known) : Status();
  }

  io::Task<Result<uint64_t>> CheckBody(HttpClient& client, const Request& request) {
    Throttle throttle(job_.http.bytes_per_second);
    for (uint64_t bytes = 0;;) {
      const Result<std::string_view> piece = co_await client.ReadBody(throttle.PieceBytes(kMiB));
      if (!piece.ok()) co_return piece.status();
      if (piece->empty()) co_return bytes;
      if (check_.body) {
        const Status same = CheckBytes(*check_.body, check_.offset + bytes, *piece);
        if (!same.ok()) co_return same;
      } else if (origin_) {
        Fold(*piece, check_.offset + bytes, request);
      }
      bytes += piece->size();
      if (throttle.is_on()) co_await io::Sleep(throttle.Spend(piece->size()));
    }
  }

  // Only the bytes that were asked for, since one of the two servers may ignore a range.
  void Fold(std::string_view piece, uint64_t offset, const Request& request) {
    const uint64_t begin = std::max(offset, request.offset);
    const uint64_t end = std::min(offset + piece.size(), request.offset + request.length);
    if (begin >= end) return;
    const auto* bytes = reinterpret_cast<const unsigned char*>(piece.data() + (begin - offset));
    check_.crc = crc64_ecma_refl(check_.crc, bytes, end - begin);
  }

  io::Task<Outcome> ReadAndCompare(const Request& request, Ledger::State known) {
    Outcome outcome = co_await ReadFrom(cache_, request, known);
    if (!outcome.status.ok()) co_return outcome;
    const uint64_t crc = check_.crc;
    const Outcome direct = co_await ReadFrom(*origin_, request, known);
    outcome.status = direct.status.In("verify_origin");
    if (direct.status.ok() && crc != check_.crc) {
      outcome.status = Status::Corruption("wrong body: it differs from the origin's");
    }
    co_return outcome;
  }

  void FormatHead(const HttpClient& client, std::string_view method, const Request& request,
                  uint64_t version) {
    const origin::Endpoint& endpoint = client.remote().endpoint();
    head_.assign(method).append(" ").append(endpoint.path_prefix);
    AppendPath(head_, ObjectOf(request));
    const size_t target_bytes = head_.size() - method.size() - 1;
    head_.append(" HTTP/1.1\r\nHost: ")
        .append(endpoint.host)
        .append("\r\n")
        .append(job_.http.header);
    if (AsksForRange(request)) {
      head_ += "Range: bytes=";
      if (!request.is_suffix) AppendNumber(head_, request.offset);
      head_ += '-';
      AppendNumber(head_, request.is_suffix ? request.length : request.offset + request.length - 1);
      head_ += "\r\n";
    }
    const bool is_put = request.operation == Operation::kWrite;
    if (is_put) head_ += fmt::format("Content-Length: {}\r\n", request.size_bytes);
    const std::string version_text = version != 0 ? std::to_string(version) : "";
    if (version != 0) http::AppendHeader(head_, kVersionHeader, version_text);
    if (signer_) {
      const s3::Signer::Header stated{kVersionHeader, version_text};
      const s3::Signer::Request to_sign{
          method, std::string_view{head_}.substr(method.size() + 1, target_bytes), endpoint.host,
          std::span(&stated, version != 0 ? 1 : 0),
          is_put ? s3::kUnsignedPayload : s3::kEmptyPayloadHash};
      for (const auto& field : signer_->Sign(to_sign, std::chrono::system_clock::now())) {
        head_.append(field.name).append(": ").append(field.value).append("\r\n");
      }
    }
    head_ += "\r\n";
  }

  const HttpSetup& setup_;
  const Job& job_;
  HttpClient cache_;
  std::optional<HttpClient> origin_;
  std::optional<s3::Signer> signer_;
  std::string head_;
  BodyCheck check_;
};

class HttpTarget final : public Target {
 public:
  explicit HttpTarget(HttpSetup setup) : setup_(std::move(setup)) {}
  std::unique_ptr<Session> NewSession() const override {
    return std::make_unique<HttpSession>(setup_);
  }

 private:
  HttpSetup setup_;
};

std::string FromEnvironment(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : std::string(Trim(value));
}

}  // namespace

Result<std::unique_ptr<Target>> NewHttpTarget(const Job& job, const Ledger& ledger) {
  const HttpOptions& options = job.http;
  HttpSetup setup{job, ledger};
  Status status =
      Assign(setup.cache, Remote::Resolve(*options.url, options.ca_file, options.timeout));
  if (status.ok() && options.verify_origin && job.verify) {
    status = Assign(setup.origin,
                    Remote::Resolve(*options.verify_origin, options.ca_file, options.timeout));
  }
  if (!status.ok()) return status;
  if (options.sigv4) {
    setup.credentials = {FromEnvironment("AWS_ACCESS_KEY_ID"),
                         FromEnvironment("AWS_SECRET_ACCESS_KEY"),
                         FromEnvironment("AWS_SESSION_TOKEN")};
    if (setup.credentials.access_key_id.empty() || setup.credentials.secret_access_key.empty()) {
      return Status::InvalidArgument("sigv4 needs AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY");
    }
  }
  return std::unique_ptr<Target>(std::make_unique<HttpTarget>(std::move(setup)));
}

}  // namespace varve::replay
