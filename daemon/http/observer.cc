#include "daemon/http/observer.h"

#include "daemon/http/transport/listener.h"

namespace varve::http {

void TranscribeHead(const ResponseHead& head, std::optional<uint64_t> body_bytes, bool with_details,
                    Transcript& transcript) {
  transcript.answered = io::Loop::Current().driver().Now();
  transcript.status = head.status;
  transcript.cache_status = head.cache_status;
  transcript.stated_bytes = body_bytes;
  transcript.sent_bytes = 0;
  transcript.content_range.clear();
  if (head.status != 206 || !with_details) return;
  for (std::string_view block : head.blocks) {
    while (const std::optional<Header> field = NextHeader(block)) {
      if (EqualsIgnoringCase(field->name, "Content-Range")) transcript.content_range = field->value;
    }
  }
}

std::string ClientOf(int socket_fd) {
  Address peer{.size = sizeof peer.storage};
  const bool known =
      getpeername(socket_fd, reinterpret_cast<sockaddr*>(&peer.storage), &peer.size) == 0;
  return known ? peer.ToString() : std::string();
}

}  // namespace varve::http
