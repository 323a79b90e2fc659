#pragma once

#include <cstddef>
#include <span>
#include <string_view>

#include "engine/io/buffer.h"

namespace varve::http {

// What a connection has received and not yet used. It is small while the connection idles.
class InputBuffer {
 public:
  std::string_view unread() const { return {bytes_.data() + begin_, end_ - begin_}; }
  void Consume(size_t size_bytes) { begin_ += size_bytes; }

  // Where to receive into. Commit says how many bytes came.
  std::span<char> room() const { return bytes_.span().subspan(end_); }
  void Commit(size_t size_bytes) { end_ += size_bytes; }

  // Both leave room() not empty, and may move the unread bytes. MakeRoomForBody keeps the request's
  // head where it is until EndRequest.
  void MakeRoomForHead();
  void MakeRoomForBody();

  void EndRequest();

 private:
  static constexpr size_t kIdleBytes = 2 * 1024;
  static constexpr size_t kBodyBytes = 64 * 1024;

  void MoveTo(io::Buffer bytes);

  io::Buffer bytes_ = io::Buffer::Allocate(kIdleBytes);
  io::Buffer head_;
  size_t begin_ = 0;
  size_t end_ = 0;
};

}  // namespace varve::http
