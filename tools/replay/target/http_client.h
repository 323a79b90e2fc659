#pragma once

#include <optional>
#include <string_view>
#include <vector>

#include "daemon/origin/response_reader.h"
#include "tools/replay/target/remote.h"
#include "tools/replay/target/response.h"
#include "tools/replay/workload/object.h"

namespace varve::replay {

// One HTTP/1.1 connection, opened when it is needed and again after any failure. A replay does not
// use origin::Client, because each worker must keep one connection and drop bodies uncopied.
class HttpClient {
 public:
  struct Message {
    std::string_view head;
    bool is_head_method = false;
    const Body* upload = nullptr;
    uint64_t upload_bytes = 0;
    // The body is long and will be skipped, so little of it should be copied with the head.
    bool expects_long_skip = false;
  };

  explicit HttpClient(const Remote& remote) : remote_(remote) {}

  // Gives the final response's head. A request that finds its idle connection closed is sent
  // again. An earlier body that was left unread costs its connection.
  io::Task<Result<Response>> Send(const Message& message);

  // The next piece of the body, of at most about `most_bytes` and valid until the next call.
  // Empty at the end.
  io::Task<Result<std::string_view>> ReadBody(size_t most_bytes = SIZE_MAX);
  // The length of the rest of the body, which the kernel drops uncopied where it can.
  io::Task<Result<uint64_t>> SkipBody();

  const Remote& remote() const { return remote_; }

 private:
  io::Task<Result<Response>> Attempt(const Message& message);
  io::Task<int> Upload(const Message& message);
  io::Task<int> Receive(size_t most_bytes, bool expect_wait);

  const Remote& remote_;
  std::optional<Remote::Connection> connection_;
  std::vector<char> buffer_;  // For uploads.
  origin::ResponseHead head_;
  std::optional<origin::ResponseReader> reader_;
};

}  // namespace varve::replay
