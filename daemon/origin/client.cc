#include "daemon/origin/client.h"

#include "daemon/origin/request_head.h"
#include "daemon/origin/transfer.h"

namespace varve::origin {

Client::Client(const ClientOptions& options, Stats& stats)
    : Client(std::make_shared<ConnectionManager>(options), stats) {}

Client::Client(std::shared_ptr<ConnectionManager> manager, Stats& stats)
    : context_(new TransferContext{.manager = std::move(manager), .stats = stats}) {}

Client::~Client() = default;

const Endpoint& Client::endpoint() const { return context_->options.endpoint; }

io::Task<SendResult> Client::Send(const Request& request) {
  if (Status checked = CheckRequest(request); !checked.ok()) co_return checked;
  if (request.cancelled()) co_return Cancellation::Failure();
  auto transfer = std::make_unique<Transfer>(*context_, request);
  const Cancellation::Watch watch(request.cancellation,
                                  [&transfer] { transfer->Abort(Cancellation::Failure()); });
  const Status begun = co_await transfer->Begin(request);
  if (begun.ok()) co_return std::unique_ptr<Response>(std::move(transfer));
  if (!IsRead(request) && transfer->may_have_arrived()) {
    SendResult lost =
        Status(begun.code(), std::string(begun.message()) + " (the request may still take effect)");
    lost.answer_lost = true;
    co_return lost;
  }
  SendResult failed = begun;
  failed.has_other_address =
      transfer->had_place() && context_->manager->HasOtherAddress(HostOf(request, endpoint()));
  co_return failed;
}

void Client::Stop() {
  context_->stopped = true;
  const std::list<Transfer*> open = context_->open;
  for (Transfer* transfer : open) transfer->Abort(Status::Cancelled("shutting down"));
  context_->idle_timer.Cancel();
  context_->manager->pool().Expire(io::Instant::max());
}

io::Task<> Client::Close() {
  Stop();
  while (!context_->open.empty()) co_await context_->none_open.Wait();
  co_await context_->dialer->Close();
}

}  // namespace varve::origin
