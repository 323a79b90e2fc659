#include <memory>
#include <string>

#include "daemon/http/http1/head_parser.h"
#include "daemon/s3/access/verifier.h"
#include "daemon/s3/protocol/chunk_decoder.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/protocol/operation.h"
#include "engine/base/text_file.h"
#include "tests/fuzz/fuzz.h"

namespace varve::fuzz {
namespace {

s3::Verifier& VerifierOfOneClient() {
  static s3::Published<s3::Clients> clients;
  [[maybe_unused]] static const bool published = [] {
    clients.Set({{"client", {"KEY", "a secret that no seed knows"}, s3::Grants::Everything()}});
    return true;
  }();
  static s3::Verifier verifier(clients);
  return verifier;
}

// The payload and trailer, or nothing if they are refused.
std::optional<std::string> ReadUpload(std::string_view input, size_t piece_bytes,
                                      std::optional<s3::SignatureChain> chain,
                                      std::string_view trailer_name) {
  s3::ChunkDecoder decoder(std::move(chain), trailer_name);
  std::string payload;
  for (size_t start = 0; start < input.size(); start += piece_bytes) {
    for (std::string_view piece = input.substr(start, piece_bytes), data; !piece.empty();) {
      if (decoder.Feed(piece, data)) return std::nullopt;
      payload += data;
    }
  }
  if (decoder.Finish()) return std::nullopt;
  return payload.append(decoder.trailer_value());
}

}  // namespace

void CheckFormClaim(std::string_view content_type, std::string_view body) {
  const std::optional<std::string> delimiter = s3::FormDelimiter(content_type);
  if (!delimiter) return;
  const Result<std::optional<s3::FormHead>> parsed = s3::ParseFormHead(body, *delimiter);
  if (!parsed.ok() || !parsed->has_value()) return;
  const std::optional<s3::FormHead>& head = *parsed;
  VARVE_CHECK(head->size_bytes <= body.size());
  s3::Claim claim;
  s3::Identity identity;
  if (!s3::ReadFormClaim(head->fields, claim) && claim.version != s3::Claim::Version::kNone) {
    VARVE_CHECK(VerifierOfOneClient().VerifyPolicy("", claim, kSigningTime, identity));
  }
}

// A request's head. Without the secret, nothing may pass for signed.
void Signature(std::string_view input) {
  http::HeadParser parser(input.size() + 1);
  if (parser.Parse(input) != http::HeadParser::State::kComplete) return;
  const http::Request& request = parser.request();
  s3::Message message;
  s3::Claim claim;
  s3::Identity identity;
  s3::Refusal refusal = message.Parse(request, {.domains = {"localhost"}});
  if (!refusal) {
    s3::Classify(request.method, message);
    s3::IsCacheable(message);
    refusal = s3::ReadClaim(message, kSigningTime, claim);
  }
  if (!refusal && claim.version == s3::Claim::Version::kNone) {
    VARVE_CHECK(!request.headers.Has("Authorization"));
    return;
  }
  if (!refusal) {
    refusal = VerifierOfOneClient().Verify(request.method, message, claim, kSigningTime, identity);
  }
  VARVE_CHECK(refusal && s3::ErrorField(s3::ErrorDocument(*refusal, "1"), "Code") == refusal->code);
}

// The name of the trailer on one line, and then the body.
void AwsChunked(std::string_view input) {
  const std::string_view trailer_name = TakeLine(input);
  VARVE_CHECK(ReadUpload(input, input.size(), {}, trailer_name) ==
              ReadUpload(input, PieceBytes(input), {}, trailer_name));
  static const s3::SigningKey key("secret", "20240102", "us-east-1");
  const s3::SignatureChain chain(key, "20240102T030405Z", {});
  VARVE_CHECK(!ReadUpload(input, input.size(), chain, trailer_name));
}

void KeysFile(std::string_view input) {
  const Result<std::string> text = DecodeText(input);
  if (!text.ok()) return;
  std::ignore = s3::ParsePublicRead(*text);
  const Result<s3::Clients> clients = s3::ParseClientKeys(*text);
  if (!clients.ok()) return;
  for (const s3::Client& client : *clients) {
    VARVE_CHECK(!client.credentials.access_key_id.empty());
    VARVE_CHECK(!client.credentials.secret_access_key.empty());
    const bool may_write = client.grants.Cover({"bucket", "key"}, s3::Right::kReadWrite);
    VARVE_CHECK(!may_write || client.grants.Cover({"bucket", "key"}, s3::Right::kRead));
  }
}

}  // namespace varve::fuzz
