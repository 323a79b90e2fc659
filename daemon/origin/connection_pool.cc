#include "daemon/origin/connection_pool.h"

namespace varve::origin {
namespace {

constexpr size_t kMaxIdleConnections = 256;
// This is under the 20 seconds after which S3 drops an idle connection.
constexpr Duration kMaxIdleTime = std::chrono::seconds(15);

}  // namespace

std::unique_ptr<Connection> ConnectionPool::Take(std::string_view host) {
  for (auto entry = idle_.end(); entry != idle_.begin();) {
    if ((--entry)->connection->host() != host) continue;
    std::unique_ptr<Connection> connection = std::move(entry->connection);
    entry = idle_.erase(entry);
    if (connection->IsQuiet()) return connection;
  }
  return nullptr;
}

void ConnectionPool::Put(std::unique_ptr<Connection> connection) {
  if (idle_.size() == kMaxIdleConnections) idle_.pop_front();
  idle_.push_back({std::move(connection), io::Loop::Current().now() + kMaxIdleTime});
  if (!timer_.is_set()) timer_.SetAt(idle_.front().expiry);
}

void ConnectionPool::Clear() {
  idle_.clear();
  timer_.Cancel();
}

void ConnectionPool::Expire() {
  while (!idle_.empty() && idle_.front().expiry <= io::Loop::Current().now()) idle_.pop_front();
  if (!idle_.empty()) timer_.SetAt(idle_.front().expiry);
}

}  // namespace varve::origin
