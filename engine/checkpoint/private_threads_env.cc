#include "engine/checkpoint/private_threads_env.h"

#include <rocksdb/threadpool.h>

namespace varve::checkpoint {
namespace {

class PrivateThreadsEnv final : public rocksdb::EnvWrapper {
 public:
  explicit PrivateThreadsEnv(rocksdb::Env* base) : EnvWrapper(base) {
    // Otherwise RocksDB would reach them through adapters for its older interface.
    file_system_ = base->GetFileSystem();
    system_clock_ = base->GetSystemClock();
  }
  ~PrivateThreadsEnv() override {
    flushes_->WaitForJobsAndJoinAllThreads();
    compactions_->WaitForJobsAndJoinAllThreads();
  }

  const char* Name() const override { return "PrivateThreadsEnv"; }

  void Schedule(void (*job)(void*), void* argument, Priority priority, void* /*tag*/,
                void (* /*on_unschedule*/)(void*)) override {
    (priority == HIGH ? flushes_ : compactions_)->SubmitJob([job, argument] { job(argument); });
  }
  // A database that closes waits for its jobs, which then return at once.
  int UnSchedule(void* /*tag*/, Priority /*priority*/) override { return 0; }

  int GetBackgroundThreads(Priority priority) override {
    return priority == HIGH || priority == LOW ? 1 : 0;
  }
  void IncBackgroundThreadsIfNeeded(int /*count*/, Priority /*priority*/) override {}

 private:
  const std::unique_ptr<rocksdb::ThreadPool> flushes_{rocksdb::NewThreadPool(1)};
  const std::unique_ptr<rocksdb::ThreadPool> compactions_{rocksdb::NewThreadPool(1)};
};

}  // namespace

std::unique_ptr<rocksdb::Env> NewPrivateThreadsEnv(rocksdb::Env* base) {
  return std::make_unique<PrivateThreadsEnv>(base);
}

}  // namespace varve::checkpoint
