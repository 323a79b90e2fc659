#pragma once

#include <atomic>
#include <cstdint>
#include <utility>

namespace varve::cache {

// Counts bytes of memory in use. It never blocks: a caller that is refused must make do with less.
// Safe on any thread.
class Budget {
 public:
  // Gives its bytes back when it is destroyed. False when it has none.
  class Lease {
   public:
    Lease() = default;
    Lease(Lease&& other) noexcept
        : budget_(std::exchange(other.budget_, nullptr)), bytes_(other.bytes_) {}
    Lease& operator=(Lease other) noexcept {
      std::swap(budget_, other.budget_);
      std::swap(bytes_, other.bytes_);
      return *this;
    }
    ~Lease() {
      if (budget_ != nullptr) budget_->used_bytes_.fetch_sub(bytes_, std::memory_order_relaxed);
    }

    explicit operator bool() const { return budget_ != nullptr; }

   private:
    friend class Budget;
    Lease(Budget* budget, uint64_t bytes) : budget_(budget), bytes_(bytes) {}

    Budget* budget_ = nullptr;
    uint64_t bytes_ = 0;
  };

  // Refuses if that would bring the total over `ceiling_bytes`.
  Lease TryTake(uint64_t bytes, uint64_t ceiling_bytes) {
    Lease lease = Take(bytes);
    return used_bytes() <= ceiling_bytes ? std::move(lease) : Lease();
  }

  Lease Take(uint64_t bytes) {
    used_bytes_.fetch_add(bytes, std::memory_order_relaxed);
    return {this, bytes};
  }

  uint64_t used_bytes() const { return used_bytes_.load(std::memory_order_relaxed); }

 private:
  alignas(64) std::atomic<uint64_t> used_bytes_ = 0;
};

}  // namespace varve::cache
