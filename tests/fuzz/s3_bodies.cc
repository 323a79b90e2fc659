#include <optional>
#include <string>
#include <vector>

#include "daemon/http/http1/head_parser.h"
#include "daemon/s3/access/form_policy.h"
#include "daemon/s3/protocol/batch_delete.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/protocol/listing.h"
#include "daemon/s3/protocol/message.h"
#include "engine/base/text.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

class BodyInPieces final : public http::BodySource {
 public:
  BodyInPieces(std::string_view bytes, size_t piece_bytes)
      : rest_(bytes), piece_bytes_(piece_bytes) {}

  io::Task<Result<std::string_view>> Read() override {
    const std::string_view piece = rest_.substr(0, piece_bytes_);
    rest_.remove_prefix(piece.size());
    co_return piece;
  }
  void Cancel() override {}

 private:
  std::string_view rest_;
  size_t piece_bytes_;
};

std::string_view FileOf(std::string_view form, const s3::FormHead& head,
                        std::string_view delimiter) {
  form.remove_prefix(head.size_bytes);
  return form.substr(0, form.find(delimiter));
}

// The origin is to find the fields and the file that were checked here, and the stated length.
io::Task<> CheckRelay(const s3::Message& message, std::string_view type, std::string_view form) {
  BodyInPieces body(form, 8 * PieceBytes(form));
  s3::FormRelay relay(body);
  const s3::Refusal refusal = co_await relay.ReadHead(message);
  if (refusal) co_return;
  const std::string delimiter = *s3::FormDelimiter(relay.Begin(relay.head().fields));
  std::string relayed;
  for (bool ended = false; !ended;) {
    const Result<std::string_view> piece = co_await relay.Read();
    VARVE_CHECK(piece.ok() != relay.fault().has_value());
    if (!piece.ok()) co_return;
    relayed += *piece;
    ended = piece->empty();
  }
  const std::optional<s3::FormHead> head = *s3::ParseFormHead(relayed, delimiter);
  VARVE_CHECK(relayed.size() == relay.bytes() && head && head->fields == relay.head().fields);
  VARVE_CHECK(FileOf(relayed, *head, delimiter) ==
              FileOf(form, relay.head(), *s3::FormDelimiter(type)));
}

}  // namespace

// A batch delete; and also keys, one a line, which must come through one unchanged.
void BatchDelete(std::string_view input) {
  if (const auto batch = s3::ParseBatchDelete(input)) {
    const auto again = s3::ParseBatchDelete(batch->document);
    VARVE_CHECK(again && again->keys == batch->keys);
  }
  std::vector<std::string> keys;
  std::string document = "<Delete>";
  while (!input.empty() && keys.size() < 8) {
    document +=
        "<Object>" + s3::XmlElement("Key", keys.emplace_back(TakeLine(input))) + "</Object>";
  }
  const auto batch = s3::ParseBatchDelete(document + "</Delete>");
  VARVE_CHECK(!batch || batch->keys == keys);
}

// A query on one line, and then a listing, which must read the same whole and in pieces.
void Listing(std::string_view input) {
  s3::Query query;
  if (!query.Parse(TakeLine(input))) return;
  const auto read = [&](size_t piece_bytes) {
    s3::PageEnds page_ends;
    s3::ListingReader reader("bucket", query, page_ends);
    for (size_t at = 0; at < input.size(); at += piece_bytes)
      reader.Feed(input.substr(at, piece_bytes));
    return reader.Finish();
  };
  const s3::ListingPage whole = read(input.size());
  const s3::ListingPage pieces = read(PieceBytes(input));
  VARVE_CHECK(whole.objects == pieces.objects && whole.span.has_value() == pieces.span.has_value());
}

// The value of the field "key" on one line, and then a policy.
void FormPolicy(std::string_view input) {
  const std::string key(TakeLine(input));
  s3::FormFields fields = {{"key", key}, {"content-type", key}, {"policy", ToBase64(input)}};
  s3::LengthRange length;
  if (s3::CheckFormPolicy(fields, "bucket", kSigningTime, length)) return;
  fields["unnamed field"] = "";
  VARVE_CHECK(input.find("nnamed") != std::string_view::npos ||
              s3::CheckFormPolicy(fields, "bucket", kSigningTime, length));
}

// A Content-Type on one line, and then a form.
void Form(std::string_view input) {
  const std::string_view type = Trim(TakeLine(input));
  CheckFormClaim(type, input);
  const std::string head =
      "POST /bucket HTTP/1.1\r\nHost: h\r\nContent-Length: " + std::to_string(input.size()) +
      "\r\nContent-Type: " + std::string(type) + "\r\n\r\n";
  http::HeadParser parser(head.size() + 1);
  s3::Message message;
  if (parser.Parse(head) != http::HeadParser::State::kComplete) return;
  if (!message.Parse(parser.request(), {})) io::Spawn(CheckRelay(message, type, input));
}

}  // namespace varve::fuzz
