#include "daemon/systemd/sockets.h"

#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <systemd/sd-daemon.h>

#include <cerrno>
#include <cstdlib>
#include <string>
#include <vector>

#include "engine/base/text.h"

namespace varve::systemd {
namespace {

Result<std::vector<std::string>> TakeNames() {
  char** list = nullptr;
  const int count = sd_listen_fds_with_names(/*unset_environment=*/1, &list);
  if (count < 0) return Status::FromErrno("cannot take the sockets of LISTEN_FDS", -count);
  std::vector<std::string> names(list, list + count);
  for (int i = 0; i < count; ++i) std::free(list[i]);
  std::free(list);
  return names;
}

Status Adopt(Fd socket, http::Listeners& port) {
  if (sd_is_socket_inet(socket.get(), AF_UNSPEC, SOCK_STREAM, /*listening=*/1, 0) <= 0) {
    return Status::InvalidArgument("it is not a listening TCP socket; use ListenStream=IP:PORT");
  }
  http::Address address{.size = sizeof address.storage};
  const int on = 1;
  if (fcntl(socket.get(), F_SETFL, O_NONBLOCK) != 0 ||
      setsockopt(socket.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0 ||
      getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address.storage), &address.size) !=
          0) {
    return Status::FromErrno("cannot set it up", errno);
  }
  if (port.sockets.empty()) port.address = address;
  port.sockets.push_back(std::move(socket));
  return {};
}

}  // namespace

Result<PassedSockets> TakePassedSockets() {
  const Result<std::vector<std::string>> names = TakeNames();
  if (!names.ok()) return names.status();
  PassedSockets passed;
  int descriptor = SD_LISTEN_FDS_START;
  for (const std::string& name : *names) {
    http::Listeners* port = &passed.listen;
    if (name == "tls_listen") port = &passed.tls_listen;
    if (name == "admin_listen") port = &passed.admin_listen;
    const Status adopted = Adopt(Fd(descriptor++), *port);
    if (!adopted.ok()) return adopted.In("the passed socket " + Quote(name));
  }
  if (passed.admin_listen.sockets.size() > 1) {
    return Status::InvalidArgument(
        "several sockets named admin_listen were passed; an empty ListenStream= drops earlier "
        "ones");
  }
  return passed;
}

Result<http::Listeners> ShareAmong(const http::Listeners& passed, size_t threads) {
  http::Listeners shared{.address = passed.address, .shared = true};
  for (size_t i = 0; i < threads; ++i) {
    for (const Fd& socket : passed.sockets) {
      Fd copy(fcntl(socket.get(), F_DUPFD_CLOEXEC, 0));
      if (!copy) return Status::FromErrno("cannot share the passed socket", errno);
      shared.sockets.push_back(std::move(copy));
    }
  }
  return shared;
}

}  // namespace varve::systemd
