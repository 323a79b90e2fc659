#pragma once

#include <curl/curl.h>

#include <memory>
#include <optional>
#include <unordered_map>

#include "engine/io/operation.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::origin {

// Destroying one takes it out of its CurlMulti and closes its connection.
using CurlHandle = std::unique_ptr<CURL, decltype(&curl_easy_cleanup)>;

// libcurl's multi interface on the current thread's loop, with its cache of names and TLS
// sessions. Destroy its handles and await Close before destroying it.
class CurlMulti {
 public:
  CurlMulti();
  CurlMulti(const CurlMulti&) = delete;
  CurlMulti& operator=(const CurlMulti&) = delete;
  ~CurlMulti();

  CurlHandle NewHandle();
  // Does what the options of `easy` say. It stays in the multi, which keeps its connection open.
  io::Task<CURLcode> Perform(CURL* easy);
  // Ends the Perform of `easy`, if one is under way, with CURLE_ABORTED_BY_CALLBACK.
  void Abort(CURL* easy);

  io::Task<> Close();

 private:
  struct Outcome {
    std::optional<CURLcode> result;
    io::Condition known;
  };

  // A socket that libcurl waits on. Its coroutine owns it.
  struct Watch {
    int events = 0;  // 0 once libcurl has let go of the socket.
    io::Operation poll{};
  };

  static int OnSocket(CURL* easy, curl_socket_t fd, int what, void* self, void* watch);
  static int OnTimeout(CURLM* multi, long timeout_ms, void* self);
  io::Task<> WatchSocket(int fd, int events);
  void Act(curl_socket_t fd, int ready);
  void Finish(CURL* easy, CURLcode result);

  CURLM* multi_;
  CURLSH* share_;
  std::unordered_map<CURL*, Outcome*> running_;
  std::unordered_map<int, Watch*> watches_;
  io::Timer timer_{[this] { Act(CURL_SOCKET_TIMEOUT, 0); }};
  io::TaskGroup watchers_;
};

}  // namespace varve::origin
