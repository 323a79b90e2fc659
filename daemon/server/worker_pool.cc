#include "daemon/server/worker_pool.h"

#include "engine/io/sync.h"

namespace varve::server {
namespace {

// AwaitOn needs a task with a value.
io::Task<bool> TakeStep(Worker& worker, WorkerPool::Step step) {
  co_await (worker.*step)();
  co_return true;
}

io::Task<> TakeStepOn(io::Loop& loop, Worker& worker, WorkerPool::Step step) {
  io::Task<bool> there =
      io::AwaitOn<bool>(loop, [&worker, step] { return TakeStep(worker, step); });
  co_await there;
}

http::Listeners TakeShare(http::Listeners& port, size_t takers) {
  http::Listeners share{.address = port.address, .shared = port.shared};
  for (size_t count = port.sockets.size() / takers; count > 0; --count) {
    share.sockets.push_back(std::move(port.sockets.back()));
    port.sockets.pop_back();
  }
  return share;
}

}  // namespace

Result<WorkerPool> WorkerPool::Create(size_t threads) {
  WorkerPool pool;
  for (size_t i = 0; i < threads; ++i) {
    auto thread = io::LoopThread::Start("worker-" + std::to_string(i));
    if (!thread.ok()) return thread.status();
    pool.slots_.push_back({.thread = std::move(*thread)});
  }
  return pool;
}

io::Task<> WorkerPool::StartWorkers(WorkerContext& context, http::Listeners& http,
                                    http::Listeners& https) {
  size_t takers = slots_.size();
  for (Slot& slot : slots_) {
    auto start = [&] {
      slot.worker =
          std::make_unique<Worker>(context, TakeShare(http, takers), TakeShare(https, takers));
      --takers;
    };
    co_await io::RunOn(slot.thread->loop(), start);
  }
}

io::Task<> WorkerPool::OnEach(Step step) {
  io::TaskGroup steps;
  for (Slot& slot : slots_) steps.Spawn(TakeStepOn(slot.thread->loop(), *slot.worker, step));
  co_await steps.Join();
}

io::Task<> WorkerPool::DestroyWorkers() {
  for (Slot& slot : slots_) {
    auto destroy = [&slot] { slot.worker.reset(); };
    co_await io::RunOn(slot.thread->loop(), destroy);
  }
}

}  // namespace varve::server
