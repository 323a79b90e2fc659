#include "daemon/origin/connections/curl_multi.h"

#include <poll.h>

#include <cerrno>

namespace varve::origin {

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
}

CurlMulti::~CurlMulti() {
  VARVE_CHECK(multi_ == nullptr);
  curl_share_cleanup(share_);
}

CurlHandle CurlMulti::NewHandle() {
  CurlHandle easy(curl_easy_init(), curl_easy_cleanup);
  VARVE_CHECK(easy != nullptr);
  curl_easy_setopt(easy.get(), CURLOPT_SHARE, share_);
  return easy;
}

io::Task<CURLcode> CurlMulti::Perform(CURL* easy) {
  Outcome outcome;
  running_.emplace(easy, &outcome);
  VARVE_CHECK(curl_multi_add_handle(multi_, easy) == CURLM_OK);
  while (!outcome.result) co_await outcome.known.Wait();
  co_return *outcome.result;
}

void CurlMulti::Abort(CURL* easy) {
  if (!running_.contains(easy)) return;
  curl_multi_remove_handle(multi_, easy);
  Finish(easy, CURLE_ABORTED_BY_CALLBACK);
}

void CurlMulti::Finish(CURL* easy, CURLcode result) {
  Outcome& outcome = *running_.extract(easy).mapped();
  outcome.result = result;
  outcome.known.NotifyAll();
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
    const bool failed = ready < 0 || (ready & (POLLERR | POLLHUP)) != 0;
    Act(fd, (failed || (ready & POLLIN) != 0 ? CURL_CSELECT_IN : 0) |
                (failed || (ready & POLLOUT) != 0 ? CURL_CSELECT_OUT : 0));
  }
}

void CurlMulti::Act(curl_socket_t fd, int ready) {
  int count = 0;
  curl_multi_socket_action(multi_, fd, ready, &count);
  while (const CURLMsg* message = curl_multi_info_read(multi_, &count)) {
    Finish(message->easy_handle, message->data.result);
  }
  // libcurl reports its next timeout only when that has changed, which leaves none set if this
  // call came a moment before its own clock expected.
  long timeout_ms = -1;
  if (!timer_.is_set() && curl_multi_timeout(multi_, &timeout_ms) == CURLM_OK) {
    OnTimeout(multi_, timeout_ms, this);
  }
}

}  // namespace varve::origin
