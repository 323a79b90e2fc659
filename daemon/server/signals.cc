#include "daemon/server/signals.h"

#include <poll.h>
#include <sys/signalfd.h>

#include <cerrno>
#include <csignal>

namespace varve::server {

Result<Signals> Signals::Catch() {
  signal(SIGPIPE, SIG_IGN);
  signal(SIGXFSZ, SIG_IGN);
  sigset_t caught;
  sigemptyset(&caught);
  for (const int number : {SIGTERM, SIGINT, SIGHUP}) sigaddset(&caught, number);
  pthread_sigmask(SIG_BLOCK, &caught, nullptr);
  Signals signals;
  signals.fd_ = Fd(signalfd(-1, &caught, SFD_NONBLOCK | SFD_CLOEXEC));
  if (!signals.fd_) return Status::FromErrno("signalfd", errno);
  return signals;
}

io::Task<int> Signals::Next() {
  while (!stopped_) {
    signalfd_siginfo info{};
    if (read(fd_.get(), &info, sizeof info) > 0) co_return static_cast<int>(info.ssi_signo);
    poll_ = io::Poll(fd_.get(), POLLIN);
    co_await poll_;
  }
  co_return 0;
}

void Signals::Stop() {
  stopped_ = true;
  poll_.Cancel();
}

}  // namespace varve::server
