#pragma once

#include <nghttp2/nghttp2.h>

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/headers.h"

namespace varve::testing {

// The client's side of an HTTP/2 connection, in memory.
class Http2Client {
 public:
  struct Stream {
    std::string unsent;  // Of the request's body.
    bool ends = true;    // Otherwise the body stays open once `unsent` has gone.
    std::string status;
    std::string body;
    std::optional<uint32_t> close_code;
  };

  explicit Http2Client(uint32_t window_bytes);
  Http2Client(const Http2Client&) = delete;
  Http2Client& operator=(const Http2Client&) = delete;
  ~Http2Client() { nghttp2_session_del(session_); }

  // Returns the stream's id.
  int32_t Start(std::string_view path, std::string body = {},
                const std::vector<http::Header>& more_fields = {});
  // Adds to a body that has stayed open.
  void Send(int32_t stream_id, std::string_view bytes);
  void Reset(int32_t stream_id);

  std::string TakeOutput();
  void Receive(std::string_view bytes);

  std::map<int32_t, Stream> streams;
  std::optional<uint32_t> goaway_code;

 private:
  nghttp2_session* session_ = nullptr;
};

}  // namespace varve::testing
