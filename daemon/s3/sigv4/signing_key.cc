#include "daemon/s3/sigv4/signing_key.h"

#include <utility>

namespace varve::s3 {
namespace {

Hmac DeriveKey(std::string_view secret, std::string_view day, std::string_view region) {
  Hmac key(std::string("AWS4").append(secret));
  for (const std::string_view step : {day, region, {"s3"}, {"aws4_request"}}) {
    key = Hmac(View(key.Sign(step)));
  }
  return key;
}

}  // namespace

void AppendCanonicalValue(std::string& out, std::string_view value) {
  if (value.find(' ') == std::string_view::npos && value.find('\t') == std::string_view::npos) {
    out += value;
    return;
  }
  const size_t start = out.size();
  bool after_blank = false;
  for (const char c : value) {
    const bool blank = c == ' ' || c == '\t';
    if (!blank && after_blank && out.size() > start) out += ' ';
    if (!blank) out += c;
    after_blank = blank;
  }
}

SigningKey::SigningKey(std::string_view secret, std::string_view day, std::string_view region)
    : hmac_(DeriveKey(secret, day, region)) {
  scope_.append(day).append("/").append(region).append("/s3/aws4_request");
}

std::string& SigningKey::BeginText(std::string_view algorithm, std::string_view timestamp) {
  text_.clear();
  for (const std::string_view line : {algorithm, timestamp, scope()}) text_.append(line) += '\n';
  return text_;
}

HexDigest SigningKey::SignRequest(std::string_view timestamp, std::string_view canonical_request) {
  return ToHex(
      hmac_.Sign(BeginText(kAlgorithmV4, timestamp) += View(Sha256Hex(canonical_request))));
}

HexDigest SigningKey::SignPolicy(std::string_view base64_policy) const {
  return ToHex(hmac_.Sign(base64_policy));
}

SignatureChain::SignatureChain(SigningKey key, std::string_view timestamp,
                               const HexDigest& request_signature)
    : key_(std::move(key)), timestamp_(timestamp), previous_(request_signature) {}

std::string_view SignatureChain::NextChunk(const Digest& data) {
  return Next("AWS4-HMAC-SHA256-PAYLOAD", kEmptyPayloadHash, data);
}

std::string_view SignatureChain::NextTrailer(const Digest& trailer) {
  return Next("AWS4-HMAC-SHA256-TRAILER", {}, trailer);
}

std::string_view SignatureChain::Next(std::string_view algorithm, std::string_view headers,
                                      const Digest& data) {
  std::string& text = key_.BeginText(algorithm, timestamp_);
  text.append(View(previous_)) += '\n';
  if (!headers.empty()) text.append(headers) += '\n';
  text += View(ToHex(data));
  previous_ = ToHex(key_.hmac_.Sign(text));
  return View(previous_);
}

}  // namespace varve::s3
