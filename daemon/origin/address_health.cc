#include "daemon/origin/address_health.h"

#include <algorithm>
#include <utility>

namespace varve::origin {
namespace {

// With virtual-hosted S3, each bucket is a host.
constexpr size_t kMaxFailedHosts = 256;

}  // namespace

void AddressHealth::NoteFailure(const std::string& host, const std::string& address,
                                io::Instant until) {
  if (hosts_.size() == kMaxFailedHosts && !hosts_.contains(host)) hosts_.erase(hosts_.begin());
  Host& entry = hosts_[host];
  io::Instant& failed_until = entry.failed_until[address];
  failed_until = std::max(failed_until, until);
  // An address that is not on the list shows that the name's records have changed.
  if (entry.addresses && std::ranges::count(*entry.addresses, address) == 0) {
    entry.addresses.reset();
  }
}

bool AddressHealth::NeedsAddresses(const std::string& host, io::Instant now) {
  const Host* entry = Find(host, now);
  return entry != nullptr && !entry->addresses;
}

void AddressHealth::SetAddresses(const std::string& host, Addresses addresses) {
  const auto found = hosts_.find(host);
  if (found != hosts_.end()) found->second.addresses = std::move(addresses);
}

bool AddressHealth::HasAlternative(const std::string& host, io::Instant now) {
  const Host* entry = Find(host, now);
  if (entry == nullptr || !entry->addresses) return false;
  return std::ranges::any_of(*entry->addresses, [entry](const std::string& address) {
    return !entry->failed_until.contains(address);
  });
}

AddressHealth::Addresses AddressHealth::ToAvoid(const std::string& host, io::Instant now) {
  const Host* entry = Find(host, now);
  if (entry == nullptr || !entry->addresses || entry->addresses->empty()) return {};
  const auto due_back = [entry](const std::string& address) {
    const auto found = entry->failed_until.find(address);
    return found == entry->failed_until.end() ? io::Instant::min() : found->second;
  };
  const std::string& best = *std::ranges::min_element(*entry->addresses, {}, due_back);
  Addresses avoided;
  for (const auto& failure : entry->failed_until) {
    if (failure.first != best) avoided.push_back(failure.first);
  }
  return avoided;
}

AddressHealth::Host* AddressHealth::Find(const std::string& host, io::Instant now) {
  const auto found = hosts_.find(host);
  if (found == hosts_.end()) return nullptr;
  auto& failures = found->second.failed_until;
  std::erase_if(failures, [now](const auto& failure) { return failure.second <= now; });
  if (!failures.empty()) return &found->second;
  hosts_.erase(found);
  return nullptr;
}

}  // namespace varve::origin
