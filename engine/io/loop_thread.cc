#include "engine/io/loop_thread.h"

#include <pthread.h>

#include <future>

namespace varve::io {

Result<std::unique_ptr<LoopThread>> LoopThread::Start(const std::string& name) {
  auto self = std::make_unique<LoopThread>();
  std::promise<Result<Loop*>> promise;
  std::future<Result<Loop*>> started = promise.get_future();
  self->thread_ = std::thread([name, promise = std::move(promise)]() mutable {
    pthread_setname_np(pthread_self(), name.substr(0, 15).c_str());
    Result<std::unique_ptr<Loop>> loop = Loop::Create();
    if (!loop.ok()) return promise.set_value(loop.status());
    promise.set_value(loop->get());
    (*loop)->Run();
  });
  const Result<Loop*> loop = started.get();
  if (!loop.ok()) return loop.status();
  self->loop_ = *loop;
  return self;
}

LoopThread::~LoopThread() {
  if (loop_ != nullptr) loop_->Stop();
  if (thread_.joinable()) thread_.join();
}

}  // namespace varve::io
