#pragma once

#include <memory>
#include <vector>

#include "daemon/server/worker.h"
#include "engine/io/loop_thread.h"

namespace varve::server {

// The workers and their threads, as the main thread sees them.
class WorkerPool {
 public:
  using Step = io::Task<> (Worker::*)();

  // Starts the threads, without their workers.
  static Result<WorkerPool> Create(size_t threads);

  // Takes the sockets, of which each port has the same number for every thread.
  io::Task<> StartWorkers(WorkerContext& context, http::Listeners& http, http::Listeners& https);
  // Runs `step` on all workers at once, each on its own thread.
  io::Task<> OnEach(Step step);
  io::Task<> DestroyWorkers();

 private:
  struct Slot {
    std::unique_ptr<io::LoopThread> thread;
    std::unique_ptr<Worker> worker;
  };

  std::vector<Slot> slots_;
};

}  // namespace varve::server
