#include "tools/replay/origin/built_in_origin.h"

#include <future>

#include "daemon/http/transport/listener.h"

namespace varve::replay {
namespace {

io::Task<> ShutDown(std::optional<http::Server>& server, std::promise<void>& done) {
  server->Abort();
  co_await server->Join();
  server.reset();
  done.set_value();
}

}  // namespace

Result<std::unique_ptr<BuiltInOrigin>> BuiltInOrigin::Start(const OriginOptions& options) {
  const Result<http::Address> address = http::Address::Parse(options.listen);
  if (!address.ok()) return address.status().In("origin_listen");
  Result<http::Listeners> listeners = http::Listen(*address, 1);
  if (!listeners.ok()) return listeners.status().In("origin_listen");
  Result<std::unique_ptr<io::LoopThread>> thread = io::LoopThread::Start("origin");
  if (!thread.ok()) return thread.status();

  auto origin = std::make_unique<BuiltInOrigin>(options);
  origin->url_ = "http://" + listeners->address.ToString();
  origin->thread_ = std::move(*thread);
  origin->thread_->loop().Post(
      [self = origin.get(), socket = std::make_shared<Fd>(std::move(listeners->sockets[0]))] {
        self->server_.emplace(http::ServerOptions(), self->server_stats_, self->handler_);
        self->server_->AddListener(std::move(*socket), nullptr);
      });
  return origin;
}

BuiltInOrigin::~BuiltInOrigin() {
  std::promise<void> done;
  thread_->loop().Post([&] { io::Spawn(ShutDown(server_, done)); });
  done.get_future().wait();
  thread_.reset();
}

}  // namespace varve::replay
