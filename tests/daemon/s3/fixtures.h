#pragma once

#include <coroutine>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "daemon/http/body.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/sigv4/signer.h"

namespace varve::s3 {

// The credentials and the time of the worked examples in the Amazon S3 API reference.
inline const Credentials kExample = {"AKIAIOSFODNN7EXAMPLE",
                                     "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY", ""};
inline constexpr Seconds kExampleTime{std::chrono::seconds(1369353600)};

// "ok", or the error's code.
inline std::string CodeOf(const Refusal& refusal) {
  return refusal ? std::string(refusal->code) : "ok";
}

// A request from "GET /bucket/key" and a header block.
struct Parsed {
  explicit Parsed(std::string_view first_line, std::string_view block = {},
                  std::optional<uint64_t> body_bytes = 0)
      : line(first_line), headers(http::Headers::FromBlock(block)) {
    const std::string_view text = line;
    request = {.method = text.substr(0, text.find(' ')),
               .target = text.substr(text.find(' ') + 1),
               .headers = headers,
               .body_bytes = body_bytes};
    refusal = message.Parse(request, {.domains = {"s3.amazonaws.com", "localhost"}});
  }

  std::string line;
  http::Headers headers;
  http::Request request;
  Message message;
  Refusal refusal;
};

// A body that comes in pieces of one size.
class Pieces final : public http::BodySource {
 public:
  Pieces(std::string bytes, size_t piece_bytes) : bytes_(std::move(bytes)), step_(piece_bytes) {}
  io::Task<Result<std::string_view>> Read() override {
    piece_ = bytes_.substr(at_, step_);
    at_ += piece_.size();
    co_return std::string_view{piece_};
  }
  void Cancel() override {}

 private:
  std::string bytes_;
  size_t step_;
  size_t at_ = 0;
  std::string piece_;
};

// Runs a task that never has to wait.
template <typename T>
T RunNow(io::Task<T> task) {
  VARVE_CHECK(!task.await_suspend(std::noop_coroutine()));
  return task.await_resume();
}

// All that a body gives before it ends or fails.
inline std::string Drained(http::BodySource& body) {
  for (std::string all;;) {
    const Result<std::string_view> piece = RunNow(body.Read());
    if (!piece.ok() || piece->empty()) return all;
    all += *piece;
  }
}

}  // namespace varve::s3
