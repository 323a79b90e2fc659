#include "daemon/peers/message.h"

#include "engine/base/coding.h"
#include "engine/digest/digest.h"

namespace varve::peers {
namespace {

constexpr uint8_t kVersion = 1;

std::string Sign(std::string_view secret, std::string_view text) {
  return std::string(View(ToHex(Hmac(secret).Sign(text))));
}

}  // namespace

std::string Encode(const Message& message) {
  std::string bytes;
  AppendFixed(bytes, kVersion);
  AppendFixed(bytes, message.sender);
  AppendFixed(bytes, message.serial);
  AppendFixed(bytes, message.sent_unix_seconds);
  for (const Notice& notice : message.notices) {
    AppendFixed(bytes, notice.kind);
    AppendVarint(bytes, notice.write);
    AppendSized(bytes, notice.key);
  }
  return bytes;
}

std::optional<Message> Decode(std::string_view bytes) {
  Decoder decoder(bytes);
  if (decoder.Fixed<uint8_t>() != kVersion) return std::nullopt;
  Message message{decoder.Fixed<uint64_t>(), decoder.Fixed<uint64_t>(), decoder.Fixed<int64_t>()};
  while (!decoder.rest().empty()) {
    const auto kind = decoder.Fixed<Notice::Kind>();
    if (kind < Notice::Kind::kErase || kind > Notice::Kind::kHold) return std::nullopt;
    message.notices.push_back({kind, decoder.Varint(), std::string(decoder.Sized())});
  }
  if (!decoder.ok()) return std::nullopt;
  return message;
}

std::string SignRequest(std::string_view secret, std::string_view body) {
  return Sign(secret, std::string("varve peer request\n").append(body));
}

std::string SignAnswer(std::string_view secret, std::string_view request_signature,
                       std::string_view body) {
  return Sign(secret, std::string("varve peer answer\n").append(request_signature).append(body));
}

}  // namespace varve::peers
