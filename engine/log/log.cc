#include "engine/log/log.h"

#include <glog/logging.h>

#include <optional>

#include "engine/io/timer.h"

namespace varve::log {
namespace {

// Both deadlines are far beyond a busy drive's latency. Clients wait only for reads.
constexpr std::chrono::seconds kReadDeadline{2};
constexpr std::chrono::seconds kWriteDeadline{20};

struct Watcher;

// This lives in the frame of the transfer, which may outlive its watcher and the guard.
struct Watched {
  Watcher* watcher;
  std::shared_ptr<std::atomic<int>> overdue;
};

struct Watcher {
  bool await_ready() const { return result.has_value(); }
  void await_suspend(std::coroutine_handle<> coroutine) { waiter = coroutine; }
  void await_resume() {}

  Watched* watched = nullptr;
  std::optional<Status> result;
  std::coroutine_handle<> waiter;
};

io::Task<> Carry(io::Task<Status> transfer, [[maybe_unused]] io::Buffer buffer, Watcher* watcher) {
  Watched self{watcher};
  watcher->watched = &self;
  Status result = co_await std::move(transfer);
  if (self.watcher == nullptr) {
    --*self.overdue;
    co_return;
  }
  watcher->result = std::move(result);
  if (watcher->waiter) watcher->waiter.resume();
}

}  // namespace

io::Task<Status> DeadlineGuard::Run(io::Task<Status> transfer, io::Buffer buffer, Duration limit) {
  if (is_hung()) co_return Status::TimedOut("the device is not answering");
  Watcher watcher;
  io::Timer deadline([this, &watcher] {
    ++*overdue_;
    *watcher.watched = {nullptr, overdue_};
    watcher.result = Status::TimedOut("the device did not answer in time");
    io::Loop::Current().Resume(watcher.waiter);
  });
  deadline.SetAfter(limit);
  io::Spawn(Carry(std::move(transfer), std::move(buffer), &watcher));
  co_await watcher;
  deadline.Cancel();
  co_return std::move(*watcher.result);
}

io::Task<Status> Log::Read(uint64_t address, std::span<char> into, const io::Buffer& owner) {
  return guard.Run(device.Read(address, into), owner, kReadDeadline);
}

io::Task<Status> Log::Write(uint64_t address, std::string_view bytes, const io::Buffer& owner) {
  return guard.Run(device.Write(address, bytes), owner, kWriteDeadline);
}

io::Task<Status> Log::Sync() { return guard.Run(device.Sync(), {}, kWriteDeadline); }

void Log::ReportFault(const Status& fault) {
  const bool corrupt = fault.code() == Status::Code::kCorruption;
  (corrupt ? counters.checksum_failures : counters.io_errors).Add();
  LOG_EVERY_T(WARNING, 1) << "storage fault: " << fault.message();
}

}  // namespace varve::log
