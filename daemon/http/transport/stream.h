#pragma once

#include <array>
#include <memory>
#include <span>
#include <string_view>

#include "daemon/http/transport/socket.h"
#include "engine/io/task.h"

namespace varve::http {

// Bytes to send in order: what goes before a piece of a body, the piece, and what follows it.
using Pieces = std::array<std::string_view, 3>;

// Bytes over a socket, in the clear or through TLS. One Receive and one Send may be under way.
class Stream {
 public:
  virtual ~Stream() = default;

  // Makes the TLS handshake, if there is one and it is not over. Gives 0, or minus an errno:
  // EPIPE if the peer has closed, and EPROTO if the two do not agree. After ECANCELED it may be
  // called again. Receive calls it if nobody else has.
  virtual io::Task<int> Handshake(io::Instant /*deadline*/) { co_return 0; }
  // What the handshake chose through ALPN, such as "h2". Empty if nothing was chosen.
  virtual std::string_view application_protocol() const { return {}; }

  // Gives the number of bytes, 0 at the end, or minus an errno. `expect_wait` is a hint that
  // nothing has come yet.
  virtual io::Task<int> Receive(std::span<char> into, io::Instant deadline, bool expect_wait) = 0;

  // Sends everything. Gives 0 or minus an errno.
  virtual io::Task<int> Send(Pieces pieces) = 0;

  // Like Send, for any number of pieces. TLS packs them into full records.
  virtual io::Task<int> SendMany(std::span<const std::string_view> pieces);

  // Whether the peer has neither sent anything that Receive would give, nor closed. It does not
  // wait. No Receive may be under way.
  virtual bool IsQuiet() = 0;

  // Tells the peer that what was sent is all there is.
  virtual void EndSending() = 0;

  // After EPROTO, the cause in words. It may be empty.
  virtual std::string_view failure_reason() const { return {}; }
};

std::unique_ptr<Stream> NewPlainStream(Socket& socket);

// Takes `size_bytes` off the front. Gives how many are left.
size_t DropFront(Pieces& pieces, size_t size_bytes);

}  // namespace varve::http
