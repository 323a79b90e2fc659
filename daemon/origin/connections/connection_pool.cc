#include "daemon/origin/connections/connection_pool.h"

#include <algorithm>

#include "daemon/origin/connections/wait.h"

namespace varve::origin {
namespace {

constexpr size_t kMaxIdleConnections = 1024;
// This is under the 20 seconds after which S3 drops an idle connection.
constexpr Duration kMaxIdleTime = std::chrono::seconds(15);

}  // namespace

bool ConnectionPool::HasPlaceToSpare() {
  const std::lock_guard lock(mutex_);
  return max_connections_ - reserved_ > std::max<size_t>(max_connections_ / 4, 1);
}

bool ConnectionPool::TryReserve() {
  const std::lock_guard lock(mutex_);
  if (reserved_ == max_connections_) return false;
  ++reserved_;
  return true;
}

io::Task<bool> ConnectionPool::Reserve(io::Instant deadline, Cancellation& cancellation) {
  std::unique_lock lock(mutex_);
  if (reserved_ < max_connections_) {
    ++reserved_;
    co_return true;
  }
  Waiter waiter;
  const auto entry = waiters_.insert(waiters_.end(), &waiter);
  while (!waiter.has_place && io::Loop::Current().now() < deadline && !cancellation.cancelled()) {
    co_await WaitForChange(waiter.changed, lock, deadline, cancellation);
  }
  if (!waiter.has_place) waiters_.erase(entry);
  co_return waiter.has_place;
}

void ConnectionPool::Release() {
  const std::lock_guard lock(mutex_);
  VARVE_CHECK(reserved_ > 0);
  if (waiters_.empty()) {
    --reserved_;
    return;
  }
  waiters_.front()->has_place = true;
  waiters_.front()->changed.NotifyAll();
  waiters_.pop_front();
}

std::unique_ptr<Connection> ConnectionPool::Take(std::string_view host, const Addresses& avoided) {
  const auto fits = [host, &avoided](const Idle& idle) {
    return idle.connection->host == host &&
           std::ranges::count(avoided, idle.connection->address) == 0;
  };
  for (;;) {
    std::unique_lock lock(mutex_);
    const auto found = std::find_if(idle_.rbegin(), idle_.rend(), fits);
    if (found == idle_.rend()) {
      if (!idle_.empty() && reserved_ + idle_.size() > max_connections_) idle_.pop_front();
      return nullptr;
    }
    std::unique_ptr<Connection> connection = std::move(found->connection);
    idle_.erase(std::next(found).base());
    lock.unlock();
    if (connection->stream->IsQuiet()) return connection;
  }
}

void ConnectionPool::Put(std::unique_ptr<Connection> connection, io::Instant now) {
  connection->socket.LeaveLoop();
  const std::lock_guard lock(mutex_);
  if (idle_.size() == kMaxIdleConnections) idle_.pop_front();
  idle_.push_back({std::move(connection), now + kMaxIdleTime});
}

std::optional<io::Instant> ConnectionPool::Expire(io::Instant now) {
  const std::lock_guard lock(mutex_);
  while (!idle_.empty() && idle_.front().expiry <= now) idle_.pop_front();
  return idle_.empty() ? std::nullopt : std::optional(idle_.front().expiry);
}

}  // namespace varve::origin
