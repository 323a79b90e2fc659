// The least work that can answer a GET over io_uring: no parsing, index or checksum. It stands for
// the physical limit in benchmarks, and trusts its client, so it listens on loopback only.
//
//   floor_server PORT [FILE]
//
// /b/SIZE/N is SIZE bytes from RAM or, given FILE, from one O_DIRECT read at a place picked by N.
#include <arpa/inet.h>
#include <fcntl.h>
#include <liburing.h>
#include <netinet/tcp.h>
#include <sys/mman.h>

#include <array>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <memory>
#include <vector>

#include "engine/base/fd.h"
#include "engine/base/units.h"

namespace varve {
namespace {

constexpr size_t kHugePageBytes = 2 * kMiB;
constexpr size_t kHeadRoomBytes = 4 * kKiB;
constexpr size_t kMostBodyBytes = kMiB;

// Has one request in the ring, or is idle. Idle ones are reused, since a new page is slow to touch.
struct Connection {
  enum class State { kReceiving, kReading, kSending };

  // A huge page lets a large read reach the device as a few segments.
  Connection() {
    madvise(page.get(), kHugePageBytes, MADV_HUGEPAGE);
    std::memset(body(), 1, kMostBodyBytes);
  }
  char* body() const { return page.get() + kHeadRoomBytes; }

  Fd socket;
  std::unique_ptr<char, decltype(&std::free)> page{
      static_cast<char*>(std::aligned_alloc(kHugePageBytes, kHugePageBytes)), std::free};
  State state = State::kReceiving;
  std::array<char, 1024> request{};
  std::string_view unsent;
};

class Floor {
 public:
  explicit Floor(Fd file)
      : file_(std::move(file)), file_bytes_(file_ ? lseek(file_.get(), 0, SEEK_END) : 0) {}

  // Returns only with an errno.
  int Serve(int listener) {
    constexpr unsigned kFlags = IORING_SETUP_SINGLE_ISSUER | IORING_SETUP_DEFER_TASKRUN;
    if (const int error = io_uring_queue_init(1024, &ring_, kFlags)) return -error;
    io_uring_prep_multishot_accept(Entry(nullptr), listener, nullptr, nullptr, 0);
    for (;;) {
      io_uring_submit_and_wait(&ring_, 1);
      unsigned head = 0;
      unsigned seen = 0;
      io_uring_cqe* done = nullptr;
      io_uring_for_each_cqe(&ring_, head, done) {
        ++seen;
        auto* connection = static_cast<Connection*>(io_uring_cqe_get_data(done));
        if (connection == nullptr && done->res < 0) return -done->res;
        connection == nullptr ? Receive(Open(done->res)) : Advance(connection, done->res);
      }
      io_uring_cq_advance(&ring_, seen);
    }
  }

 private:
  io_uring_sqe* Entry(Connection* connection) {
    if (io_uring_sq_space_left(&ring_) == 0) io_uring_submit(&ring_);
    io_uring_sqe* entry = io_uring_get_sqe(&ring_);
    io_uring_sqe_set_data(entry, connection);
    return entry;
  }

  Connection* Open(int socket) {
    if (idle_.empty()) idle_.push_back(&connections_.emplace_back());
    Connection* connection = idle_.back();
    idle_.pop_back();
    connection->socket = Fd(socket);
    return connection;
  }

  void Close(Connection* connection) {
    connection->socket = Fd();
    idle_.push_back(connection);
  }

  void Advance(Connection* connection, int result) {
    if (result <= 0) return Close(connection);
    if (connection->state == Connection::State::kReceiving) return Answer(connection, result);
    if (connection->state == Connection::State::kSending) connection->unsent.remove_prefix(result);
    connection->unsent.empty() ? Receive(connection) : Send(connection);
  }

  void Receive(Connection* connection) {
    connection->state = Connection::State::kReceiving;
    io_uring_sqe* entry = Entry(connection);
    io_uring_prep_recv(entry, connection->socket.get(), connection->request.data(),
                       connection->request.size() - 1, 0);
    entry->ioprio = IORING_RECVSEND_POLL_FIRST;
  }

  void Answer(Connection* connection, int request_bytes) {
    connection->request[request_bytes] = '\0';
    char* rest = connection->request.data() + std::strlen("GET /b/");
    const size_t size = std::strtoul(rest, &rest, 10);
    if (*rest != '/' || size == 0 || size > kMostBodyBytes || (file_ && size > file_bytes_)) {
      return Close(connection);
    }
    std::array<char, 64> head;
    const int head_bytes = std::snprintf(head.data(), head.size(),
                                         "HTTP/1.1 200 OK\r\nContent-Length: %zu\r\n\r\n", size);
    char* response = connection->body() - head_bytes;
    std::memcpy(response, head.data(), head_bytes);
    connection->unsent = {response, head_bytes + size};
    if (!file_) return Send(connection);
    connection->state = Connection::State::kReading;
    const size_t place = std::strtoul(rest + 1, nullptr, 10) % (file_bytes_ / size);
    io_uring_prep_read(Entry(connection), file_.get(), connection->body(), size, place * size);
  }

  void Send(Connection* connection) {
    connection->state = Connection::State::kSending;
    io_uring_prep_send(Entry(connection), connection->socket.get(), connection->unsent.data(),
                       connection->unsent.size(), MSG_NOSIGNAL);
  }

  Fd file_;
  size_t file_bytes_;
  io_uring ring_{};
  std::deque<Connection> connections_;
  std::vector<Connection*> idle_;
};

int Fail(const char* what, int error) {
  std::fprintf(stderr, "floor_server: %s: %s\n", what, std::strerror(error));
  return 1;
}

int Main(int argc, char** argv) {
  if (argc < 2 || argc > 3) return Fail("usage: floor_server PORT [FILE]", EINVAL);
  Fd file(argc == 3 ? open(argv[2], O_RDONLY | O_DIRECT) : -1);
  if (argc == 3 && !file) return Fail(argv[2], errno);
  const Fd listener(socket(AF_INET, SOCK_STREAM, 0));
  const int on = 1;
  setsockopt(listener.get(), SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  setsockopt(listener.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  const sockaddr_in address{AF_INET, htons(std::atoi(argv[1])), {htonl(INADDR_LOOPBACK)}};
  if (bind(listener.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0 ||
      listen(listener.get(), 1024) != 0) {
    return Fail("cannot listen", errno);
  }
  return Fail("io_uring", Floor(std::move(file)).Serve(listener.get()));
}

}  // namespace
}  // namespace varve

int main(int argc, char** argv) { return varve::Main(argc, argv); }
