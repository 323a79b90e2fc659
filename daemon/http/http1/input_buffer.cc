#include "daemon/http/http1/input_buffer.h"

#include <cstring>

#include "daemon/http/http1/body_decoder.h"

namespace varve::http {

void InputBuffer::MakeRoomForHead() {
  if (room().empty()) MoveTo(begin_ > 0 ? bytes_ : io::Buffer::Allocate(bytes_.size() * 4));
}

void InputBuffer::MakeRoomForBody() {
  // Nothing but an unfinished line of framing is unread here.
  static_assert(BodyDecoder::kMaxFramingBytes < kBodyBytes);
  if (head_) return MoveTo(bytes_);
  head_ = bytes_;
  MoveTo(io::Buffer::Allocate(kBodyBytes));
}

void InputBuffer::EndRequest() {
  if (head_) head_ = {};
  if (begin_ != end_) return;
  begin_ = end_ = 0;
  if (bytes_.size() > kIdleBytes) bytes_ = io::Buffer::Allocate(kIdleBytes);
}

void InputBuffer::MoveTo(io::Buffer bytes) {
  std::memmove(bytes.data(), unread().data(), unread().size());
  end_ -= std::exchange(begin_, 0);
  bytes_ = std::move(bytes);
}

}  // namespace varve::http
