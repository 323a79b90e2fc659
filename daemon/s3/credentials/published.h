#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <utility>

namespace varve::s3 {

// A value that is replaced now and then, and that workers consult on every request for the price
// of one shared load.
template <typename T>
class Published {
 public:
  // One thread's reference to the value.
  class Reader {
   public:
    explicit Reader(const Published& source) : source_(source) {}

    // Takes up the latest value. True if it is new to this reader.
    bool Refresh() {
      if (source_.version_.load(std::memory_order_acquire) == version_) return false;
      const std::lock_guard lock(source_.mutex_);
      value_ = source_.value_;
      version_ = source_.version_.load(std::memory_order_relaxed);
      return true;
    }

    // Both operators give the value as of the last Refresh.
    const T& operator*() const { return *value_; }
    const T* operator->() const { return value_.get(); }

   private:
    const Published& source_;
    std::shared_ptr<const T> value_;
    uint64_t version_ = 0;
  };

  void Set(T value) {
    auto shared = std::make_shared<const T>(std::move(value));
    const std::lock_guard lock(mutex_);
    value_.swap(shared);
    version_.fetch_add(1, std::memory_order_release);
  }

  std::shared_ptr<const T> Get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

 private:
  mutable std::mutex mutex_;
  std::shared_ptr<const T> value_ = std::make_shared<const T>();
  std::atomic<uint64_t> version_ = 1;
};

}  // namespace varve::s3
