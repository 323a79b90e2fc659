#include <optional>
#include <string>

#include "daemon/http/http1/body_decoder.h"
#include "daemon/http/http1/head_parser.h"
#include "daemon/http/percent.h"
#include "daemon/origin/response_reader.h"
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
  CheckTarget(request.target);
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

// The head and body, or nothing if they are not whole and sound. The input ends with a close.
std::optional<std::string> ReadResponse(std::string_view input, size_t piece_bytes) {
  origin::ResponseHead response;
  origin::ResponseReader reader(response, false);
  std::string body;
  while (!reader.done()) {
    const std::span<char> room = reader.Room();
    VARVE_CHECK(!room.empty());
    const size_t size = input.copy(room.data(), std::min(room.size(), piece_bytes));
    input.remove_prefix(size);
    size > 0 ? reader.Commit(size) : reader.CommitClose();
    if (!reader.ReadHead().ok()) return std::nullopt;
    for (bool more = reader.has_head(); more;) {
      const Result<std::string_view> piece = reader.NextPiece();
      if (!piece.ok()) return std::nullopt;
      body += *piece;
      more = !piece->empty();
    }
  }
  CheckFields(response.headers);
  VARVE_CHECK(response.status >= 200 && response.status <= 999);
  const bool bodiless = response.status == 204 || response.status == 304;
  VARVE_CHECK(body.size() == (bodiless ? 0 : response.content_length.value_or(body.size())));
  return response.headers.ToBlock() + body;
}

}  // namespace

void RequestHead(std::string_view input) {
  VARVE_CHECK(ReadHead(input, input.size()) == ReadHead(input, PieceBytes(input)));
}

void ChunkedBody(std::string_view input) {
  VARVE_CHECK(ReadBody(input, input.size()) == ReadBody(input, PieceBytes(input)));
}

void OriginResponse(std::string_view input) {
  VARVE_CHECK(ReadResponse(input, input.size()) == ReadResponse(input, PieceBytes(input)));
}

}  // namespace varve::fuzz
