#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "engine/base/fd.h"

namespace varve::testing {

// The far end of a loopback connection, with blocking calls that give up after a minute.
class Peer {
 public:
  static Peer ConnectTo(uint16_t port);
  static Peer AcceptFrom(int listener);

  int fd() const { return fd_.get(); }

  // False when the connection is closed.
  bool Send(std::string_view bytes);
  void EndSending();
  void Reset();

  // Each gives less if the connection ends first.
  std::string ReadThrough(std::string_view end);
  std::string Read(size_t size_bytes);
  std::string ReadToEnd() { return Read(SIZE_MAX); }
  std::string ReadHead() { return ReadThrough("\r\n\r\n"); }

  // Why reading last ended: 0 for an orderly close, else an errno.
  int error() const { return error_; }

 private:
  explicit Peer(Fd fd);
  bool Fill();

  Fd fd_;
  std::string unread_;
  int error_ = 0;
};

}  // namespace varve::testing
