#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/exchange.h"
#include "engine/base/check.h"

namespace varve::cache {

// A request with no body, and a record of its response.
class FakeExchange : public http::Exchange {
 public:
  FakeExchange(std::string_view method, std::string_view target, std::string_view fields = "")
      : target_(target),
        fields_(http::Headers::FromBlock(fields)),
        request_{.method = method, .target = target_, .headers = fields_} {}

  const http::Request& request() const override { return request_; }
  http::BodySource& body() override { return no_body_; }

  io::Task<bool> Respond(const http::ResponseHead& head, std::string_view bytes) override {
    Start(head, bytes.size());
    const bool sent = co_await Write(bytes);
    finished = sent;
    co_return sent;
  }

  void Start(const http::ResponseHead& head, std::optional<uint64_t> body_bytes) override {
    VARVE_CHECK(status == 0);
    status = head.status;
    cache_status.clear();
    http::AppendCacheStatus(head.cache_status.value(), cache_status);
    length = body_bytes;
    for (const std::string_view block : head.blocks) headers += block;
  }

  io::Task<bool> Write(std::string_view piece) override {
    bool listening = true;
    if (before_write) listening = co_await before_write();
    if (request_.method != "HEAD") received += piece;
    co_return listening;
  }

  io::Task<bool> Finish() override {
    finished = request_.method == "HEAD" || status == 304 ||
               length.value_or(received.size()) == received.size();
    co_return finished;
  }

  void Abort() override { aborted = true; }
  bool ClientGone() override { return false; }
  bool is_tls() const override { return false; }

  // May wait, as a slow client would. False for one that has gone.
  std::function<io::Task<bool>()> before_write;

  int status = 0;
  std::string cache_status;
  std::string headers;
  std::optional<uint64_t> length;
  std::string received;
  bool finished = false;
  bool aborted = false;

 private:
  std::string target_;
  http::Headers fields_;
  http::Request request_;
  http::StringBody no_body_{""};
};

}  // namespace varve::cache
