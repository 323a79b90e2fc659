#include "daemon/origin/connections/address_health.h"

#include <algorithm>
#include <array>

namespace varve::origin {
namespace {

// With virtual-hosted S3, each bucket is a host.
constexpr size_t kMaxFailedHosts = 256;

bool IsAmong(const Addresses& addresses, const http::Address& address) {
  return std::ranges::count(addresses, address) > 0;
}

}  // namespace

bool AddressHealth::NoteFailure(const std::string& host, const http::Address& address,
                                io::Instant until) {
  const std::lock_guard lock(mutex_);
  if (hosts_.size() == kMaxFailedHosts && !hosts_.contains(host)) hosts_.erase(hosts_.begin());
  std::vector<Failure>& failures = hosts_[host];
  auto failure = std::ranges::find(failures, address, &Failure::address);
  const bool is_new = failure == failures.end();
  if (is_new) failure = failures.insert(failure, {address, until});
  failure->until = std::max(failure->until, until);
  std::ranges::stable_sort(failures, {}, &Failure::until);
  return is_new;
}

Addresses AddressHealth::Failed(const std::string& host, io::Instant now) {
  const std::lock_guard lock(mutex_);
  const auto found = hosts_.find(host);
  if (found == hosts_.end()) return {};
  std::erase_if(found->second, [now](const Failure& failure) { return failure.until <= now; });
  Addresses failed;
  for (const Failure& failure : found->second) failed.push_back(failure.address);
  if (failed.empty()) hosts_.erase(found);
  return failed;
}

bool HasAlternative(const Addresses& all, const Addresses& failed) {
  return !failed.empty() && std::ranges::any_of(all, [&failed](const http::Address& address) {
    return !IsAmong(failed, address);
  });
}

Addresses ToAvoid(const Addresses& all, Addresses failed) {
  if (failed.empty() || HasAlternative(all, failed)) return failed;
  const auto spared = std::ranges::find_first_of(failed, all);
  failed.erase(spared == failed.end() ? failed.begin() : spared);
  return failed;
}

Addresses DialOrder(const Addresses& all, const Addresses& failed, size_t turn) {
  std::array<Addresses, 2> families;
  for (const http::Address& address : all) {
    const bool is_first_family = address.storage.ss_family == all[0].storage.ss_family;
    if (!IsAmong(failed, address)) families[is_first_family ? 0 : 1].push_back(address);
  }
  Addresses order;
  for (size_t i = 0; i < all.size(); ++i) {
    for (const Addresses& family : families) {
      if (i < family.size()) order.push_back(family[(turn + i) % family.size()]);
    }
  }
  for (const http::Address& address : failed) {
    if (IsAmong(all, address)) order.push_back(address);
  }
  return order;
}

}  // namespace varve::origin
