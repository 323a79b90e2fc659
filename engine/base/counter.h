#pragma once

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

namespace varve {

// A statistic that any thread may add to without sharing a cache line with the others.
class Counter {
 public:
  void Add(uint64_t amount = 1) {
    stripes_[StripeOfThisThread()].value.fetch_add(amount, std::memory_order_relaxed);
  }

  uint64_t value() const {
    uint64_t sum = 0;
    for (const Stripe& stripe : stripes_) sum += stripe.value.load(std::memory_order_relaxed);
    return sum;
  }

 private:
  static constexpr size_t kStripes = 16;
  struct alignas(64) Stripe {
    std::atomic<uint64_t> value = 0;
  };

  static size_t StripeOfThisThread() {
    static std::atomic<size_t> next = 0;
    thread_local const size_t stripe = next++ % kStripes;
    return stripe;
  }

  std::array<Stripe, kStripes> stripes_;
};

}  // namespace varve
