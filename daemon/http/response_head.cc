#include "daemon/http/response_head.h"

#include <array>
#include <charconv>
#include <ctime>

#include "daemon/http/date.h"

namespace varve::http {
namespace {

void AppendNumber(uint64_t number, int base, std::string& out) {
  std::array<char, 20> digits;
  const char* end = std::to_chars(digits.begin(), digits.end(), number, base).ptr;
  out.append(digits.data(), end - digits.data());
}

std::string_view DateLine() {
  thread_local time_t formatted_at = 0;
  thread_local std::string line;
  const time_t now = time(nullptr);
  if (std::exchange(formatted_at, now) != now) line = "Date: " + FormatDate(now) + "\r\n";
  return line;
}

}  // namespace

void FormatHead(const ResponseHead& head, Framing framing, uint64_t body_bytes,
                Persistence persistence, std::string& out) {
  out.clear();
  if (head.status == 200) {
    out += "HTTP/1.1 200 OK\r\n";
  } else {
    out += "HTTP/1.1 ";
    AppendNumber(head.status, 10, out);
    out.append(" ").append(ReasonPhrase(head.status)).append("\r\n");
  }
  if (head.add_date) out += DateLine();
  for (const std::string_view block : head.blocks) out += block;
  if (persistence == Persistence::kClose) out += "Connection: close\r\n";
  if (persistence == Persistence::kKeepAlive) out += "Connection: keep-alive\r\n";
  if (framing == Framing::kChunked) out += "Transfer-Encoding: chunked\r\n";
  if (framing == Framing::kLength) {
    out += "Content-Length: ";
    AppendNumber(body_bytes, 10, out);
    out += "\r\n";
  }
  if (head.cache_status) {
    AppendCacheStatus(*head.cache_status, out += "Cache-Status: ");
    out += "\r\n";
  }
  out += "\r\n";
}

void AppendChunkSize(uint64_t size_bytes, std::string& out) {
  AppendNumber(size_bytes, 16, out);
  out += "\r\n";
}

}  // namespace varve::http
