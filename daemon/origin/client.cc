#include "daemon/origin/client.h"

#include "daemon/origin/transfer.h"

namespace varve::origin {

Client::Client(const ClientOptions& options, Stats& stats)
    : context_(new TransferContext{.options = options, .stats = stats}) {}

Client::~Client() = default;

const Endpoint& Client::endpoint() const { return context_->options.endpoint; }

io::Task<Result<std::unique_ptr<Response>>> Client::Send(const Request& request) {
  if (Status checked = CheckRequest(request); !checked.ok()) co_return checked;
  auto transfer = std::make_unique<Transfer>(*context_, request);
  const Status begun = co_await transfer->Begin(request);
  if (!begun.ok()) co_return begun;
  co_return std::unique_ptr<Response>(std::move(transfer));
}

void Client::Stop() {
  context_->stopped = true;
  context_->multi.AbortAll();
}

io::Task<> Client::Close() {
  Stop();
  return context_->multi.Close();
}

}  // namespace varve::origin
