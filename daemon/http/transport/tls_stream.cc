#include "daemon/http/transport/tls_stream.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <algorithm>
#include <utility>

namespace varve::http {
namespace {

constexpr size_t kRecordBytes = 16 * kKiB;
// A record's header, nonce and tag take at most this with the ciphers in use.
constexpr size_t kRecordOverheadBytes = 32;

// Up to this much leaves through the ring, where it shares a system call with other connections.
constexpr size_t kRingSendBytes = 2 * kRecordBytes;
// More is sent at once from a buffer that all of a thread's connections share. That buffer stays
// in the processor's cache, which saves more than the system call costs.
constexpr size_t kBatchBytes = 256 * kKiB;
// A peer that is always ready would otherwise keep the worker to itself.
constexpr size_t kMaxBytesBetweenWaits = 2 * kMiB;

// What OpenSSL may have answered by itself while the socket is full.
constexpr size_t kMaxUnsentAnswerBytes = 16 * kKiB;

constexpr size_t kMinReceiveBytes = 2 * kKiB;
constexpr size_t kMaxReceiveBytes = 256 * kKiB;

long Control(BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1 : 0; }

}  // namespace

// What is left of the pieces of one send.
class TlsStream::Plaintext {
 public:
  explicit Plaintext(std::span<const std::string_view> pieces) : later_(pieces) {
    for (const std::string_view piece : pieces) size_ += piece.size();
  }

  size_t size() const { return size_; }

  // Takes one record, or whole records of up to `size_bytes` if they lie in one piece. Short pieces
  // are joined, so that a head and a small body leave in one record. The result is valid until the
  // thread's next call.
  std::string_view TakeRecords(size_t size_bytes) {
    SkipEmptyPieces();
    if (current_.size() == size_ && size_ <= size_bytes) return Take(size_);
    if (current_.size() >= kRecordBytes) {
      return Take(RoundDown(std::clamp(size_bytes, kRecordBytes, current_.size()), kRecordBytes));
    }
    thread_local std::array<char, kRecordBytes> joined;
    size_t filled = 0;
    for (; size_ > 0 && filled < kRecordBytes; SkipEmptyPieces()) {
      filled += Take(kRecordBytes - filled).copy(joined.data() + filled, kRecordBytes - filled);
    }
    return {joined.data(), filled};
  }

 private:
  void SkipEmptyPieces() {
    for (; current_.empty() && !later_.empty(); later_ = later_.subspan(1)) current_ = later_[0];
  }

  std::string_view Take(size_t size_bytes) {
    const std::string_view taken = current_.substr(0, size_bytes);
    current_.remove_prefix(taken.size());
    size_ -= taken.size();
    return taken;
  }

  std::string_view current_;
  std::span<const std::string_view> later_;
  size_t size_ = 0;
};

TlsStream::TlsStream(Socket& socket, SSL* ssl) : socket_(socket), ssl_(ssl, SSL_free) {
  static const BIO_METHOD* const method = [] {
    BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "varve");
    VARVE_CHECK(made != nullptr);
    BIO_meth_set_read(made, GiveCiphertext);
    BIO_meth_set_write(made, TakeCiphertext);
    BIO_meth_set_ctrl(made, Control);
    return made;
  }();
  BIO* const bio = BIO_new(method);
  VARVE_CHECK(ssl != nullptr && bio != nullptr);
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl, bio, bio);
  SSL_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS);
}

int TlsStream::GiveCiphertext(BIO* bio, char* into, int size) {
  TlsStream& self = *static_cast<TlsStream*>(BIO_get_data(bio));
  BIO_clear_retry_flags(bio);
  if (self.unread_.empty()) {
    self.starved_ = true;
    BIO_set_retry_read(bio);
    return -1;
  }
  const size_t given = self.unread_.copy(into, size);
  self.unread_.remove_prefix(given);
  return static_cast<int>(given);
}

int TlsStream::TakeCiphertext(BIO* bio, const char* bytes, int size) {
  static_cast<TlsStream*>(BIO_get_data(bio))->sink_->append(bytes, size);
  return size;
}

io::Task<int> TlsStream::Handshake(io::Instant deadline) {
  for (bool has_waited = false; !established_; has_waited = true) {
    if (end_) co_return *end_ == 0 ? -EPIPE : *end_;
    starved_ = false;
    const int result = SSL_do_handshake(ssl());
    if (result != 1) NoteStall(result);
    if (end_) continue;
    const int sent = co_await SendUnsent();
    if (sent < 0) co_return sent;
    established_ = result == 1;
    if (has_waited && socket_.interruption_of_in() != 0) co_return socket_.interruption_of_in();
    if (established_) break;
    const int received = co_await socket_.In(io::Receive(socket_.fd(), RoomFor(0)), deadline);
    if (received < 0) co_return received;
    Commit(received);
  }
  co_return 0;
}

std::string_view TlsStream::application_protocol() const {
  const unsigned char* name = nullptr;
  unsigned size = 0;
  SSL_get0_alpn_selected(ssl(), &name, &size);
  return {reinterpret_cast<const char*>(name), size};
}

io::Task<int> TlsStream::Receive(std::span<char> into, io::Instant deadline, bool expect_wait) {
  if (!established_) {
    const int shaken = co_await Handshake(deadline);
    if (shaken < 0) co_return shaken == -EPIPE ? 0 : shaken;
  }
  const auto receive = expect_wait ? io::ReceiveLater : io::Receive;
  for (bool has_waited = false;; has_waited = true) {
    if (const size_t size = Decrypt(into, SSL_read); size > 0) co_return size;
    if (end_) co_return *end_;
    if (has_waited && socket_.interruption_of_in() != 0) co_return socket_.interruption_of_in();
    const io::Operation operation = receive(socket_.fd(), RoomFor(into.size()), 0);
    const int received = co_await socket_.In(operation, deadline);
    if (received < 0) co_return received;
    Commit(received);
  }
}

bool TlsStream::IsQuiet() {
  // A session ticket is not data. The bound is for a peer that sends nothing else.
  constexpr int kMaxReceives = 16;
  for (int receives = 0; receives < kMaxReceives; ++receives) {
    char byte = 0;
    if (end_ || (!established_ && !unread_.empty()) || Decrypt({&byte, 1}, SSL_peek) > 0) break;
    const int received = end_ ? 0 : socket_.ReceiveNow(RoomFor(0));
    if (received < 0) return received == -EAGAIN;
    if (!end_) Commit(received);
  }
  return false;
}

std::span<char> TlsStream::RoomFor(size_t plaintext_bytes) {
  VARVE_CHECK(unread_.empty());
  const size_t wanted = std::clamp(plaintext_bytes, kMinReceiveBytes, kMaxReceiveBytes);
  if (!received_ || received_.size() < wanted || received_.size() > 2 * wanted) {
    received_ = io::Buffer::Allocate(wanted);
  }
  return received_.span();
}

void TlsStream::Commit(int received) {
  unread_ = received_.view().substr(0, received);
  if (received > 0) return;
  // Without close_notify, a body that ends at the close could have been cut short by anyone.
  const bool is_orderly = (SSL_get_options(ssl()) & SSL_OP_IGNORE_UNEXPECTED_EOF) != 0;
  end_ = is_orderly ? 0 : -EPROTO;
  if (!is_orderly) failure_reason_ = "the connection was closed";
}

size_t TlsStream::Decrypt(std::span<char> into, ReadFunction read) {
  size_t filled = 0;
  while (established_ && !end_ && filled < into.size() &&
         (!unread_.empty() || SSL_pending(ssl()) > 0)) {
    starved_ = false;
    const int result = read(ssl(), &into[filled], static_cast<int>(into.size() - filled));
    if (result <= 0) {
      NoteStall(result);
      break;
    }
    filled += result;
  }
  // Reading may call for an answer, such as the refusal of a renegotiation.
  OfferUnsent();
  if (unsent_.size() > kMaxUnsentAnswerBytes) {
    end_ = -EPROTO;
    failure_reason_ = "the peer does not read";
  }
  // An idle connection is not to keep a large buffer.
  if (unread_.empty() && received_ && received_.size() > 2 * kMinReceiveBytes) received_ = {};
  return filled;
}

void TlsStream::NoteStall(int result) {
  if (starved_) return;
  const bool closed = SSL_get_error(ssl(), result) == SSL_ERROR_ZERO_RETURN;
  end_ = closed ? 0 : -EPROTO;
  if (closed) return;
  const char* reason = ERR_reason_error_string(ERR_peek_last_error());
  failure_reason_ = reason != nullptr ? reason : "unknown error";
  // The queue of errors belongs to the thread, so other connections would see these.
  ERR_clear_error();
  OfferUnsent();
}

io::Task<int> TlsStream::Send(Pieces pieces) { return SendAll(pieces); }

io::Task<int> TlsStream::SendMany(std::span<const std::string_view> pieces) {
  return SendAll(pieces);
}

template <typename Container>
io::Task<int> TlsStream::SendAll(Container pieces) {
  for (Plaintext plaintext(pieces); plaintext.size() > 0;) {
    const bool may_batch = plaintext.size() > kRingSendBytes && unsent_.empty();
    // Encrypting more than the kernel will take would leave it here for as long as the peer stalls.
    const size_t room = may_batch ? std::min(socket_.SendRoom(), kBatchBytes) : 0;
    int result = 0;
    if (room > kRingSendBytes) {
      result = SendBatch(plaintext, room);
    } else if (!Encrypt(plaintext, kRingSendBytes, unsent_)) {
      result = -EPIPE;
    }
    if (result == 0 && !unsent_.empty()) result = co_await SendUnsent();
    if (result < 0) co_return result;
    if (bytes_since_wait_ >= kMaxBytesBetweenWaits) {
      bytes_since_wait_ = 0;
      co_await io::Sleep(Duration::zero());
    }
  }
  co_return 0;
}

bool TlsStream::Encrypt(Plaintext& plaintext, size_t size_bytes, std::string& ciphertext) {
  if (!established_ || send_failed_) return false;
  // A short tail goes along, rather than in a send of its own.
  if (plaintext.size() < size_bytes + kRecordBytes) size_bytes = plaintext.size();
  const size_t most_bytes = size_bytes + kRecordBytes;
  ciphertext.reserve(ciphertext.size() + std::min(plaintext.size(), most_bytes) +
                     (most_bytes / kRecordBytes + 1) * kRecordOverheadBytes);
  sink_ = &ciphertext;
  for (size_t taken = 0; taken < size_bytes && !send_failed_;) {
    const std::string_view records = plaintext.TakeRecords(size_bytes - taken);
    send_failed_ = SSL_write(ssl(), records.data(), static_cast<int>(records.size())) <= 0;
    taken += records.size();
  }
  sink_ = &unsent_;
  if (send_failed_) ERR_clear_error();
  return !send_failed_;
}

int TlsStream::SendBatch(Plaintext& plaintext, size_t size_bytes) {
  thread_local std::string batch;
  batch.clear();
  if (!Encrypt(plaintext, size_bytes, batch)) return -EPIPE;
  const int sent = socket_.SendNow(batch);
  if (sent < 0 && sent != -EAGAIN) {
    send_failed_ = true;
    return sent;
  }
  unsent_.assign(batch, std::max(sent, 0));
  bytes_since_wait_ += batch.size();
  return 0;
}

io::Task<int> TlsStream::SendUnsent() {
  sending_ = true;
  int sent = 0;
  while (!unsent_.empty() && sent >= 0) {
    // A Receive may add to `unsent_` meanwhile, which would move its bytes.
    const std::string ciphertext = std::exchange(unsent_, {});
    for (std::string_view rest = ciphertext; !rest.empty(); rest.remove_prefix(sent)) {
      sent = co_await socket_.Out(io::Send(socket_.fd(), rest));
      if (sent < 0) break;
    }
    bytes_since_wait_ = 0;
  }
  sending_ = false;
  if (sent < 0) send_failed_ = true;
  co_return std::min(sent, 0);
}

void TlsStream::OfferUnsent() {
  if (sending_ || send_failed_ || unsent_.empty()) return;
  unsent_.erase(0, std::max(socket_.SendNow(unsent_), 0));
}

void TlsStream::EndSending() {
  if (established_ && !send_failed_ && failure_reason_.empty()) {
    if (SSL_shutdown(ssl()) < 0) ERR_clear_error();
    OfferUnsent();
  }
  shutdown(socket_.fd(), SHUT_WR);
}

}  // namespace varve::http
