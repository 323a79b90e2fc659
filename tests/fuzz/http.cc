#include <optional>
#include <string>

#include "daemon/http/body_decoder.h"
#include "daemon/http/head_parser.h"
#include "daemon/http/percent.h"
#include "daemon/origin/head_reader.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

constexpr size_t kMaxHeadBytes = 2048;
constexpr std::string_view kLineBreakers("\r\n\0", 3);

void CheckFields(http::HeaderView fields) {
  for (const http::Header& field : fields) {
    VARVE_CHECK(http::IsToken(field.name));
    VARVE_CHECK(field.value.find_first_of(kLineBreakers) == std::string_view::npos);
  }
}

// All that was understood of a head, or nothing if it was not taken.
std::optional<std::string> ReadHead(std::string_view input, size_t piece_bytes) {
  using State = http::HeadParser::State;
  http::HeadParser parser(kMaxHeadBytes);
  State state = State::kIncomplete;
  for (size_t size = 0; size < input.size() && state == State::kIncomplete;) {
    size += piece_bytes;
    state = parser.Parse(input.substr(0, size));
  }
  if (state != State::kComplete) return std::nullopt;

  const http::Request& request = parser.request();
  CheckFields(request.headers);
  VARVE_CHECK(parser.head_bytes() <= kMaxHeadBytes);
  VARVE_CHECK(request.target.starts_with('/') || request.target == "*");
  VARVE_CHECK(http::EncodeAsTarget(request.target) == request.target);
  VARVE_CHECK(request.headers.Count("Host") <= 1);
  VARVE_CHECK(request.headers.Count("Content-Length") + request.headers.Has("Transfer-Encoding") <=
              1);
  VARVE_CHECK(request.body_bytes.has_value() != request.headers.Has("Transfer-Encoding"));
  http::HasParentSegment(request.path());
  return std::string(request.target) + http::EndToEndHeaders(request.headers).ToBlock() +
         std::to_string(parser.head_bytes());
}

// The body and where it ended, or nothing if it is not whole and sound.
std::optional<std::string> ReadBody(std::string_view input, size_t piece_bytes) {
  http::BodyDecoder decoder(std::nullopt);
  std::string body;
  size_t taken = 0;
  for (size_t size = 0; size < input.size() && !decoder.done();) {
    size = std::min(size + piece_bytes, input.size());
    std::string_view rest = input.substr(taken, size - taken);
    for (bool more = true; more;) {
      const Result<std::string_view> piece = decoder.Decode(rest);
      if (!piece.ok()) return std::nullopt;
      body += *piece;
      more = !piece->empty();
    }
    taken = size - rest.size();
  }
  if (!decoder.done()) return std::nullopt;
  return body + std::to_string(taken);
}

class BodilessResponse final : public origin::Response {
 public:
  io::Task<Result<std::string_view>> Read() override { co_return std::string_view(); }
  void Cancel() override {}
};

}  // namespace

void RequestHead(std::string_view input) {
  VARVE_CHECK(ReadHead(input, input.size()) == ReadHead(input, PieceBytes(input)));
}

void ChunkedBody(std::string_view input) {
  VARVE_CHECK(ReadBody(input, input.size()) == ReadBody(input, PieceBytes(input)));
}

void OriginHead(std::string_view input) {
  BodilessResponse response;
  origin::HeadReader reader(response);
  while (!input.empty() && !reader.done()) {
    if (!reader.TakeLine(TakeLine(input)).ok()) return;
  }
  if (!reader.done()) return;
  CheckFields(response.headers);
  VARVE_CHECK(response.status >= 200 && response.status <= 999);
  VARVE_CHECK(!response.content_length || !response.headers.Has("Transfer-Encoding"));
}

}  // namespace varve::fuzz
