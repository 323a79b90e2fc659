#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/http/transport/stream.h"
#include "engine/io/buffer.h"

struct bio_st;
struct ssl_st;

namespace varve::http {

// Either side of a TLS connection. OpenSSL never touches the socket: it decrypts from one buffer
// and encrypts into another, so that many records share a system call.
//
// An idle connection holds a receive buffer of the size that its reader asks for. One whose peer
// has stopped reading also holds a few records of ciphertext.
class TlsStream final : public Stream {
 public:
  // Takes over `ssl`, whose role has been set.
  TlsStream(Socket& socket, ssl_st* ssl);
  TlsStream(const TlsStream&) = delete;
  TlsStream& operator=(const TlsStream&) = delete;

  io::Task<int> Handshake(io::Instant deadline) override;
  std::string_view application_protocol() const override;
  io::Task<int> Receive(std::span<char> into, io::Instant deadline, bool expect_wait) override;
  io::Task<int> Send(Pieces pieces) override;
  io::Task<int> SendMany(std::span<const std::string_view> pieces) override;
  bool IsQuiet() override;
  void EndSending() override;

  ssl_st* ssl() const { return ssl_.get(); }
  std::string_view failure_reason() const override { return failure_reason_; }

 private:
  class Plaintext;
  using ReadFunction = int (*)(ssl_st*, void*, int);  // SSL_read or SSL_peek.

  // OpenSSL calls these two in place of the socket's read and write.
  static int GiveCiphertext(bio_st* bio, char* into, int size);
  static int TakeCiphertext(bio_st* bio, const char* bytes, int size);

  // Returns where to receive ciphertext for about `plaintext_bytes`. Commit takes the result.
  std::span<char> RoomFor(size_t plaintext_bytes);
  void Commit(int received);
  size_t Decrypt(std::span<char> into, ReadFunction read);
  // Call it when OpenSSL has given nothing. It sets `end_` unless more ciphertext would help.
  void NoteStall(int result);

  template <typename Container>
  io::Task<int> SendAll(Container pieces);
  // Appends records to `ciphertext` until they hold about `size_bytes`. False if TLS has failed.
  bool Encrypt(Plaintext& plaintext, size_t size_bytes, std::string& ciphertext);
  // Sends one large batch without waiting. What the kernel does not take goes to `unsent_`.
  int SendBatch(Plaintext& plaintext, size_t size_bytes);
  io::Task<int> SendUnsent();
  // For alerts, which are not worth a wait.
  void OfferUnsent();

  Socket& socket_;
  const std::unique_ptr<ssl_st, void (*)(ssl_st*)> ssl_;
  bool established_ = false;
  std::string_view failure_reason_;

  io::Buffer received_;
  std::string_view unread_;  // The part of `received_` that OpenSSL has yet to take.
  bool starved_ = false;     // OpenSSL's last call asked for more than had come.
  std::optional<int> end_;   // What Receive gives once the bytes are over.

  std::string unsent_;
  std::string* sink_ = &unsent_;  // Where OpenSSL's records go.
  bool sending_ = false;          // An Out is under way, and `unsent_` is to follow it.
  bool send_failed_ = false;
  size_t bytes_since_wait_ = 0;
};

}  // namespace varve::http
