#include "engine/io/file_pool.h"

#include <pthread.h>

#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <mutex>
#include <shared_mutex>
#include <system_error>
#include <thread>

namespace varve::io {
namespace {

// The queue depth that a drive sees.
constexpr int kThreadsPerFile = 32;
constexpr std::chrono::minutes kIdleThreadLife{1};

class FilePool {
 public:
  void Run(std::function<void()> call) {
    std::unique_lock lock(mutex_);
    if (calls_.size() >= idle_threads_ && threads_ < kThreadsPerFile) TryToStartThread();
    if (threads_ == 0) {
      lock.unlock();
      return call();
    }
    calls_.push_back(std::move(call));
    queued_.notify_one();
  }

 private:
  void TryToStartThread() {
    try {
      std::thread([this] { Work(); }).detach();
      ++threads_;
    } catch (const std::system_error&) {
      return;  // The host is short of threads or memory. The next call tries again.
    }
  }

  void Work() {
    pthread_setname_np(pthread_self(), "varve-file");
    std::unique_lock lock(mutex_);
    while (true) {
      ++idle_threads_;
      const bool has_call =
          queued_.wait_for(lock, kIdleThreadLife, [this] { return !calls_.empty(); });
      --idle_threads_;
      if (!has_call) break;
      const std::function<void()> call = std::move(calls_.front());
      calls_.pop_front();
      lock.unlock();
      call();
      lock.lock();
    }
    --threads_;
  }

  std::mutex mutex_;
  std::condition_variable queued_;
  std::deque<std::function<void()>> calls_;
  size_t idle_threads_ = 0;
  int threads_ = 0;
};

class FilePools {
 public:
  FilePool& PoolOf(int fd) {
    {
      const std::shared_lock lock(mutex_);
      if (const auto found = pools_.find(fd); found != pools_.end()) return found->second;
    }
    const std::lock_guard lock(mutex_);
    return pools_[fd];
  }

 private:
  std::shared_mutex mutex_;
  std::map<int, FilePool> pools_;
};

}  // namespace

void RunOnFilePool(int fd, std::function<void()> call) {
  static FilePools& pools = *new FilePools;
  pools.PoolOf(fd).Run(std::move(call));
}

void RunOnFilePool(std::function<void()> call) {
  constexpr int kNoFile = -1;
  RunOnFilePool(kNoFile, std::move(call));
}

}  // namespace varve::io
