#include "tools/replay/origin/object_handler.h"

#include <fmt/core.h>

#include "engine/io/buffer.h"
#include "tools/replay/workload/throttle.h"

namespace varve::replay {
namespace {

constexpr size_t kOriginPieceBytes = 256 * kKiB;
constexpr Duration kStopCheckInterval = std::chrono::milliseconds(100);

// What a request's conditions and range make of an object.
struct Selection {
  int status = 200;
  cache::Span bytes{0, 0};
};

Selection Select(http::HeaderView headers, std::string_view etag, uint64_t size_bytes) {
  const auto lists_it = [&](std::string_view name) {
    return headers.HasToken(name, etag) || headers.HasToken(name, "*");
  };
  if (headers.Has("if-match") && !lists_it("if-match")) return {412};
  if (lists_it("if-none-match")) return {304};
  const std::optional<cache::Range> range = cache::ParseRange(headers.Find("range").value_or(""));
  if (!range || headers.Find("if-range").value_or(etag) != etag) return {200, {0, size_bytes}};
  const std::optional<cache::Span> bytes = cache::Resolve(*range, size_bytes);
  return bytes ? Selection{206, *bytes} : Selection{416};
}

std::string EtagOf(uint64_t version) { return fmt::format("\"{}\"", version); }

// With no Cache-Status, which is for caches to add.
http::ResponseHead OriginHead(int status, std::span<const std::string_view> blocks = {}) {
  return {.status = status, .blocks = blocks, .cache_status = {}, .add_date = true};
}

}  // namespace

std::map<std::string, uint64_t> OriginCounters::ByName() const {
  return {{"requests", requests},     {"gets", gets},   {"heads", heads},
          {"stragglers", stragglers}, {"reads", reads}, {"read_bytes", read_bytes},
          {"writes", writes}};
}

ObjectHandler::ObjectHandler(const OriginOptions& options, OriginCounters& counters)
    : options_(options),
      counters_(counters),
      latency_(options.latency),
      fixed_headers_(fmt::format("Cache-Control: max-age={}\r\nAccept-Ranges: bytes\r\n",
                                 options.max_age / std::chrono::seconds(1))) {}

io::Task<> ObjectHandler::Handle(http::Exchange& exchange) {
  const http::Request& request = exchange.request();
  if (request.path() == "/stats") co_return co_await ServeCounters(exchange);
  const std::optional<Object> object = ParseObjectPath(request.path());
  const LatencyModel::Delay delay = latency_.Draw(object ? object->Hash() : 0);
  ++counters_.requests;
  if (request.method == "GET") ++counters_.gets;
  if (request.method == "HEAD") ++counters_.heads;
  if (delay.is_straggler) ++counters_.stragglers;
  const bool is_delayed = delay.time > Duration::zero();
  if (is_delayed) co_await Wait(delay.time);
  if (!object) {
    co_await http::RespondWithText(exchange, 404, "objects are at /b/SIZE/KEY", std::nullopt);
  } else if (request.method == "GET" || request.method == "HEAD") {
    co_await Serve(exchange, *object, is_delayed);
  } else if (request.method == "PUT" || request.method == "DELETE") {
    co_await Accept(exchange, *object);
  } else {
    co_await http::RespondWithText(exchange, 405, "no such method", std::nullopt,
                                   "Allow: GET, HEAD, PUT, DELETE\r\n");
  }
}

io::Task<> ObjectHandler::Wait(Duration delay) const {
  const io::Loop& loop = io::Loop::Current();
  const io::Instant start = loop.now();
  for (Duration left = delay; left > Duration::zero() && !is_stopping_;
       left = delay - (loop.now() - start)) {
    const Duration nap = std::min(left, kStopCheckInterval);
    co_await io::Sleep(nap);
  }
}

io::Task<> ObjectHandler::Serve(http::Exchange& exchange, Object object, bool was_delayed) {
  const uint64_t version = VersionOf(object);
  const std::string etag = EtagOf(version);
  const Selection selection = Select(exchange.request().headers, etag, object.size_bytes);
  const cache::Span bytes = selection.bytes;

  std::string headers = fmt::format("ETag: {}\r\n", etag);
  if (version != 0) http::AppendHeader(headers, kVersionHeader, std::to_string(version));
  if (selection.status == 206) {
    headers += fmt::format("Content-Range: bytes {}-{}/{}\r\n", bytes.begin, bytes.end - 1,
                           object.size_bytes);
  } else if (selection.status == 416) {
    headers += fmt::format("Content-Range: bytes */{}\r\n", object.size_bytes);
  }
  const std::string_view blocks[] = {headers,
                                     selection.status < 400 ? fixed_headers_ : std::string_view()};
  ++counters_.reads;
  exchange.Start(OriginHead(selection.status, blocks), bytes.size());
  if (exchange.request().method == "GET" && !bytes.empty()) {
    if (was_delayed) {
      // The head goes alone. A client that has left meanwhile answers it with a reset, and so no
      // body counts as sent to it.
      const bool sent = co_await exchange.Write("");
      if (!sent || exchange.ClientGone()) co_return;
    }
    co_await SendBody(exchange, Body(object, version), bytes);
  }
  co_await exchange.Finish();
}

io::Task<> ObjectHandler::SendBody(http::Exchange& exchange, Body body, cache::Span bytes) {
  Throttle throttle(options_.bytes_per_second);
  const size_t piece_bytes = throttle.PieceBytes(std::min(kOriginPieceBytes, bytes.size()));
  const io::Buffer buffer = io::Buffer::AllocateAligned(piece_bytes);
  while (!bytes.empty()) {
    const size_t size = std::min(piece_bytes, bytes.size());
    if (throttle.is_on()) co_await io::Sleep(throttle.Spend(size));
    body.Fill(bytes.begin, buffer.span().first(size));
    // Counted first, so that a client which has a body finds it in the counters.
    counters_.read_bytes += size;
    const bool sent = co_await exchange.Write(buffer.view().substr(0, size));
    if (!sent) {
      counters_.read_bytes -= size;
      co_return;
    }
    bytes.begin += size;
  }
}

io::Task<> ObjectHandler::Accept(http::Exchange& exchange, Object object) {
  const http::Request& request = exchange.request();
  const bool is_put = request.method == "PUT";
  const std::optional<uint64_t> stated =
      ParseUnsigned(request.headers.Find(kVersionHeader).value_or(""));
  if (is_put) {
    const bool is_right = co_await ReceiveBody(exchange, object, stated.value_or(0));
    if (!is_right) {
      co_await http::RespondWithText(exchange, 400, "not the bytes of this object and version",
                                     std::nullopt);
      co_return;
    }
  }
  const uint64_t old_version = VersionOf(object);
  const int verdict = Select(request.headers, EtagOf(old_version), object.size_bytes).status;
  if (verdict == 412 || verdict == 304) {
    co_await http::RespondWithText(exchange, 412, "a condition does not hold", std::nullopt);
    co_return;
  }
  const uint64_t version = stated.value_or(is_put ? 0 : old_version + 1);
  versions_[object.Hash()] = version;
  ++counters_.writes;
  const std::string headers = is_put ? fmt::format("ETag: {}\r\n", EtagOf(version)) : "";
  const std::string_view blocks[] = {headers};
  const http::ResponseHead head = OriginHead(is_put ? 200 : 204, blocks);
  co_await exchange.Respond(head, "");
}

io::Task<bool> ObjectHandler::ReceiveBody(http::Exchange& exchange, Object object,
                                          uint64_t version) const {
  const Body body(object, version);
  Throttle throttle(options_.bytes_per_second);
  uint64_t offset = 0;
  bool is_right = true;
  for (;;) {
    const Result<std::string_view> piece = co_await exchange.body().Read();
    if (!piece.ok() || piece->empty()) break;
    is_right = is_right && !body.FindMismatch(offset, *piece);
    offset += piece->size();
    if (throttle.is_on()) co_await io::Sleep(throttle.Spend(piece->size()));
  }
  co_return is_right&& offset == object.size_bytes;
}

uint64_t ObjectHandler::VersionOf(const Object& object) const {
  const auto written = versions_.find(object.Hash());
  return written == versions_.end() ? 0 : written->second;
}

io::Task<> ObjectHandler::ServeCounters(http::Exchange& exchange) const {
  const std::string_view blocks[] = {
      "Content-Type: application/json\r\nCache-Control: no-store\r\n"};
  std::string text;
  for (const auto& counter : counters_.ByName()) {
    text += fmt::format("{}\"{}\": {}", text.empty() ? "{" : ", ", counter.first, counter.second);
  }
  text += "}\n";
  const http::ResponseHead head = OriginHead(200, blocks);
  co_await exchange.Respond(head, text);
}

}  // namespace varve::replay
