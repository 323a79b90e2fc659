#include "daemon/origin/curl_multi.h"

#include <poll.h>

#include <cerrno>

namespace varve::origin {
namespace {

constexpr long kMaxPooledConnections = 256;
constexpr size_t kMaxIdleHandles = 64;

}  // namespace

CurlMulti::CurlMulti() {
  static const CURLcode initialised = curl_global_init(CURL_GLOBAL_DEFAULT);
  multi_ = curl_multi_init();
  share_ = curl_share_init();
  VARVE_CHECK(initialised == CURLE_OK && multi_ != nullptr && share_ != nullptr);
  curl_share_setopt(share_, CURLSHOPT_SHARE, CURL_LOCK_DATA_SSL_SESSION);
  curl_multi_setopt(multi_, CURLMOPT_SOCKETFUNCTION, OnSocket);
  curl_multi_setopt(multi_, CURLMOPT_SOCKETDATA, this);
  curl_multi_setopt(multi_, CURLMOPT_TIMERFUNCTION, OnTimeout);
  curl_multi_setopt(multi_, CURLMOPT_TIMERDATA, this);
  curl_multi_setopt(multi_, CURLMOPT_MAXCONNECTS, kMaxPooledConnections);
}

CurlMulti::~CurlMulti() {
  VARVE_CHECK(multi_ == nullptr);
  for (CURL* easy : idle_handles_) curl_easy_cleanup(easy);
  curl_share_cleanup(share_);
}

CURL* CurlMulti::Acquire() {
  if (idle_handles_.empty()) idle_handles_.push_back(curl_easy_init());
  CURL* easy = idle_handles_.back();
  idle_handles_.pop_back();
  VARVE_CHECK(easy != nullptr);
  curl_easy_setopt(easy, CURLOPT_SHARE, share_);
  return easy;
}

void CurlMulti::Start(CURL* easy, Observer& observer) {
  running_.emplace(easy, &observer);
  VARVE_CHECK(curl_multi_add_handle(multi_, easy) == CURLM_OK);
}

void CurlMulti::Release(CURL* easy) {
  const bool cut_off = running_.erase(easy) > 0;
  curl_multi_remove_handle(multi_, easy);
  // A handle that was cut off may still hold bytes from a pause.
  if (cut_off || idle_handles_.size() == kMaxIdleHandles) return curl_easy_cleanup(easy);
  curl_easy_reset(easy);
  idle_handles_.push_back(easy);
}

bool CurlMulti::HasUnreadBytes() const {
  char byte = 0;
  return recv(acting_on_, &byte, 1, MSG_PEEK | MSG_DONTWAIT) > 0;
}

void CurlMulti::AbortAll() {
  const auto running = running_;
  for (const auto& entry : running) entry.second->OnDone(CURLE_ABORTED_BY_CALLBACK);
}

io::Task<> CurlMulti::Close() {
  VARVE_CHECK(running_.empty());
  curl_multi_cleanup(std::exchange(multi_, nullptr));
  timer_.Cancel();
  while (!watches_.empty()) {
    OnSocket(nullptr, watches_.begin()->first, CURL_POLL_REMOVE, this, nullptr);
  }
  co_await watchers_.Join();
}

int CurlMulti::OnSocket(CURL*, curl_socket_t fd, int what, void* self, void*) {
  auto& multi = *static_cast<CurlMulti*>(self);
  const int events =
      ((what & CURL_POLL_IN) != 0 ? POLLIN : 0) | ((what & CURL_POLL_OUT) != 0 ? POLLOUT : 0);
  const auto found = multi.watches_.find(fd);
  if (found == multi.watches_.end()) {
    if (events != 0) multi.watchers_.Spawn(multi.WatchSocket(fd, events));
    return 0;
  }
  Watch& watch = *found->second;
  if (std::exchange(watch.events, events) != events) watch.poll.Cancel();
  if (events == 0) multi.watches_.erase(found);
  return 0;
}

int CurlMulti::OnTimeout(CURLM*, long timeout_ms, void* self) {
  io::Timer& timer = static_cast<CurlMulti*>(self)->timer_;
  if (timeout_ms < 0) {
    timer.Cancel();
  } else {
    // Not from the start of this turn: libcurl does not ask again after a call that came early.
    timer.SetAt(io::Loop::Current().driver().Now() + std::chrono::milliseconds(timeout_ms));
  }
  return 0;
}

io::Task<> CurlMulti::WatchSocket(int fd, int events) {
  Watch watch{.events = events};
  watches_[fd] = &watch;
  while (watch.events != 0) {
    watch.poll = io::Poll(fd, watch.events);
    const int ready = co_await watch.poll;
    if (watch.events == 0 || ready == -ECANCELED) continue;
    // Always as readable, and never as failed: an origin that refuses an upload answers and then
    // resets, and the answer must be read before a send fails.
    const bool writable = ready < 0 || (ready & (POLLOUT | POLLERR | POLLHUP)) != 0;
    Act(fd, CURL_CSELECT_IN | (writable ? CURL_CSELECT_OUT : 0));
  }
}

void CurlMulti::Act(curl_socket_t fd, int ready) {
  int count = 0;
  acting_on_ = fd;
  curl_multi_socket_action(multi_, fd, ready, &count);
  acting_on_ = CURL_SOCKET_BAD;
  while (const CURLMsg* message = curl_multi_info_read(multi_, &count)) {
    const auto done = running_.extract(message->easy_handle);
    done.mapped()->OnDone(message->data.result);
  }
  // libcurl reports its next timeout only when that has changed, which leaves none set if this
  // call came a moment before its own clock expected.
  long timeout_ms = -1;
  if (!timer_.is_set() && curl_multi_timeout(multi_, &timeout_ms) == CURLM_OK) {
    OnTimeout(multi_, timeout_ms, this);
  }
}

}  // namespace varve::origin
