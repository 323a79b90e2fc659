#pragma once

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "daemon/cache/fill/fill.h"
#include "daemon/cache/objects/object.h"
#include "engine/base/status.h"
#include "engine/io/sync.h"
#include "engine/io/task.h"

namespace varve::cache {

// What came of asking the origin for an object.
struct Outcome {
  enum class Kind : uint8_t {
    kShared,     // `object` is fit to store, and its fill, if it needs one, has begun.
    kPrivate,    // `object` is for the request that asked, and no other.
    kFailed,     // No answer came.
    kLookAgain,  // What is stored has changed since the lookup.
    kPass,       // Only the client's own request, unaltered, will get a fitting answer.
  };

  bool is_outage() const { return kind == Kind::kFailed || IsOutage(origin_status); }

  Kind kind = Kind::kFailed;
  Status failure;
  int origin_status = 0;
  Object object;
  std::string vary;
  std::string selector;  // Of the request that asked.
  // Keeps the first chunks in the fill until a reader has a place of its own.
  std::shared_ptr<Fill::Cursor> hold;
};

// Hands one request's outcome to those that missed the same record meanwhile, on any thread.
class SharedFetch {
 public:
  void Resolve(const Outcome& outcome) {
    const std::lock_guard lock(mutex_);
    outcome_ = outcome;
    if (outcome.kind != Outcome::Kind::kShared) outcome_->object = {};
    if (waiters_ == 0) outcome_->hold.reset();
    resolved_.NotifyAll();
  }

  io::Task<Outcome> Wait() {
    std::unique_lock lock(mutex_);
    ++waiters_;
    while (!outcome_) co_await resolved_.Wait(lock);
    Outcome outcome = *outcome_;
    if (--waiters_ == 0) outcome_->hold.reset();
    co_return outcome;
  }

 private:
  std::mutex mutex_;
  io::Condition resolved_;
  int waiters_ = 0;
  std::optional<Outcome> outcome_;
};

}  // namespace varve::cache
