#pragma once

#include <curl/curl.h>

#include <memory>
#include <unordered_map>
#include <vector>

#include "engine/io/operation.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"

namespace varve::origin {

// libcurl's multi interface on the current thread's loop, with its pool of connections and TLS
// sessions. Await Close before destroying it.
class CurlMulti {
 public:
  class Observer {
   public:
    // Never called from within a callback of libcurl's.
    virtual void OnDone(CURLcode result) = 0;

   protected:
    ~Observer() = default;
  };

  CurlMulti();
  CurlMulti(const CurlMulti&) = delete;
  CurlMulti& operator=(const CurlMulti&) = delete;
  ~CurlMulti();

  // A handle with default options, which must come back through Release.
  CURL* Acquire();
  void Start(CURL* easy, Observer& observer);
  // Stops its transfer if that is still running.
  void Release(CURL* easy);

  // Ends every transfer with CURLE_ABORTED_BY_CALLBACK.
  void AbortAll();

  // For a transfer's callbacks: whether its socket holds bytes that libcurl has not read.
  bool HasUnreadBytes() const;
  // Closes the pooled connections. No transfer may be running or follow.
  io::Task<> Close();

 private:
  // A socket that libcurl waits on. Its coroutine owns it.
  struct Watch {
    int events = 0;  // 0 once libcurl has let go of the socket.
    io::Operation poll{};
  };

  static int OnSocket(CURL* easy, curl_socket_t fd, int what, void* self, void* watch);
  static int OnTimeout(CURLM* multi, long timeout_ms, void* self);
  io::Task<> WatchSocket(int fd, int events);
  void Act(curl_socket_t fd, int ready);

  curl_socket_t acting_on_ = CURL_SOCKET_BAD;
  CURLM* multi_;
  CURLSH* share_;
  std::vector<CURL*> idle_handles_;
  std::unordered_map<CURL*, Observer*> running_;
  std::unordered_map<int, Watch*> watches_;
  io::Timer timer_{[this] { Act(CURL_SOCKET_TIMEOUT, 0); }};
  io::TaskGroup watchers_;
};

}  // namespace varve::origin
