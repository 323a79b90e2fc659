#include "tests/daemon/cache/fake_origin.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/rules/range.h"
#include "engine/base/coding.h"
#include "engine/io/timer.h"

namespace varve::cache {
namespace {

class FakeResponse final : public origin::Response {
 public:
  explicit FakeResponse(FakeSite& site) : site_(site) {}

  io::Task<Result<std::string_view>> Read() override {
    co_await io::Sleep(Duration::zero());
    const size_t size = std::min<size_t>(3000, bytes.size() - position_);
    if (position_ + size > breaks_at) co_return Status::Unavailable("broken");
    site_.bytes_sent += size;
    const std::string_view all = bytes;
    co_return all.substr(std::exchange(position_, position_ + size), size);
  }
  void Cancel() override {}

  std::string bytes;
  size_t breaks_at = std::string::npos;

 private:
  FakeSite& site_;
  size_t position_ = 0;
};

}  // namespace

std::string FakeSite::Body(const std::string& target, uint64_t version) {
  const size_t size = std::stoul(target.substr(target.rfind('/') + 1));
  std::string body(size + 8, 0);
  for (size_t at = 0; at < size; at += 8) {
    StoreFixed<uint64_t>(&body[at], (at + (version << 32)) * 0x9e3779b97f4a7c15 + version);
  }
  body.resize(size);
  return body;
}

uint64_t FakeSite::Version(const std::string& target) {
  const std::lock_guard lock(mutex_);
  return versions_[target];
}

uint64_t FakeSite::Change(const std::string& target) {
  const std::lock_guard lock(mutex_);
  return ++versions_[target];
}

io::Task<origin::SendResult> FakeOrigin::Send(const origin::Request& request) {
  ++site_.requests;
  co_await io::Sleep(Duration::zero());
  if (request.cancelled()) co_return origin::Cancellation::Failure();
  std::unique_ptr<origin::Response> response = Answer(request);
  co_await io::Sleep(Duration::zero());
  co_return response;
}

std::unique_ptr<origin::Response> FakeOrigin::Answer(const origin::Request& request) {
  const FakeSite::Features& features = site_.features;
  auto response = std::make_unique<FakeResponse>(site_);
  const uint64_t version =
      request.method == "PUT" ? site_.Change(request.target) : site_.Version(request.target);
  const std::string tag = "\"" + std::to_string(version) + "\"";
  response->headers = http::Headers::FromBlock(features.fields);
  response->headers.Add("X-Version", std::to_string(version));
  if (features.etag) response->headers.Add("ETag", tag);

  response->status = request.method == "PUT" ? 204 : 200;
  if (features.conditions && request.headers.Find("If-Match").value_or(tag) != tag) {
    response->status = 412;
  } else if (features.conditions && request.headers.Find("If-None-Match") == tag) {
    response->status = 304;
  }
  if (response->status != 200) return response;

  std::string& bytes = response->bytes = FakeSite::Body(request.target, version);
  const std::optional<Range> range = ParseRange(request.headers.Find("Range").value_or(""));
  if (range && features.ranges) {
    const std::optional<Span> span = Resolve(*range, bytes.size());
    response->status = span ? 206 : 416;
    if (span) {
      response->headers.Add("Content-Range", "bytes " + std::to_string(span->begin) + "-" +
                                                 std::to_string(span->end - 1) + "/" +
                                                 std::to_string(bytes.size()));
    }
    bytes = span ? bytes.substr(span->begin, span->size()) : "";
  }
  if (features.length) response->content_length = bytes.size();
  if (request.method == "HEAD") bytes.clear();
  if (!bytes.empty() && static_cast<int>(random_() % 100) < features.percent_broken) {
    response->breaks_at = random_() % bytes.size();
  }
  return response;
}

}  // namespace varve::cache
