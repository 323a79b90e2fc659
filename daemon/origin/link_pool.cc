#include "daemon/origin/link_pool.h"

namespace varve::origin {
namespace {

constexpr size_t kMaxIdleLinks = 256;
// Under the 20 seconds after which S3 drops an idle connection.
constexpr Duration kMaxIdleTime = std::chrono::seconds(15);

}  // namespace

std::unique_ptr<Link> LinkPool::Take(std::string_view host) {
  for (auto entry = idle_.end(); entry != idle_.begin();) {
    if ((--entry)->link->host() != host) continue;
    std::unique_ptr<Link> link = std::move(entry->link);
    entry = idle_.erase(entry);
    if (link->IsQuiet()) return link;
  }
  return nullptr;
}

void LinkPool::Put(std::unique_ptr<Link> link) {
  if (idle_.size() == kMaxIdleLinks) idle_.pop_front();
  idle_.push_back({std::move(link), io::Loop::Current().now() + kMaxIdleTime});
  if (!timer_.is_set()) timer_.SetAt(idle_.front().expiry);
}

void LinkPool::Clear() {
  idle_.clear();
  timer_.Cancel();
}

void LinkPool::Expire() {
  while (!idle_.empty() && idle_.front().expiry <= io::Loop::Current().now()) idle_.pop_front();
  if (!idle_.empty()) timer_.SetAt(idle_.front().expiry);
}

}  // namespace varve::origin
