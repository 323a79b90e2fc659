#pragma once

#include <memory>
#include <string>
#include <thread>

#include "engine/base/status.h"
#include "engine/io/loop.h"

namespace varve::io {

// A thread that turns its own loop until this object is destroyed. Give it work with
// loop().Post, and let that work finish first.
class LoopThread {
 public:
  // `name` shows in top and perf, cut to 15 bytes.
  static Result<std::unique_ptr<LoopThread>> Start(const std::string& name);
  ~LoopThread();

  Loop& loop() { return *loop_; }

 private:
  Loop* loop_ = nullptr;
  std::thread thread_;
};

}  // namespace varve::io
