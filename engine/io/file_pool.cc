#include "engine/io/file_pool.h"

#include <pthread.h>

#include <condition_variable>
#include <deque>
#include <mutex>
#include <thread>

namespace varve::io {
namespace {

// The queue depth that the drives see.
constexpr int kFileThreads = 32;

class FilePool {
 public:
  void Run(std::function<void()> call) {
    const std::lock_guard lock(mutex_);
    calls_.push_back(std::move(call));
    if (calls_.size() > idle_threads_ && threads_ < kFileThreads) {
      ++threads_;
      std::thread([this] { Work(); }).detach();
    }
    queued_.notify_one();
  }

 private:
  [[noreturn]] void Work() {
    pthread_setname_np(pthread_self(), "varve-file");
    std::unique_lock lock(mutex_);
    while (true) {
      ++idle_threads_;
      queued_.wait(lock, [this] { return !calls_.empty(); });
      --idle_threads_;
      const std::function<void()> call = std::move(calls_.front());
      calls_.pop_front();
      lock.unlock();
      call();
      lock.lock();
    }
  }

  std::mutex mutex_;
  std::condition_variable queued_;
  std::deque<std::function<void()>> calls_;
  size_t idle_threads_ = 0;
  int threads_ = 0;
};

}  // namespace

void RunOnFilePool(std::function<void()> call) {
  static FilePool& pool = *new FilePool;
  pool.Run(std::move(call));
}

}  // namespace varve::io
