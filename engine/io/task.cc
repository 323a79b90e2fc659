#include "engine/io/task.h"

namespace varve::io {
namespace {

struct Detached {
  struct promise_type : PooledFrame {
    Detached get_return_object() { return {}; }
    std::suspend_never initial_suspend() noexcept { return {}; }
    std::suspend_never final_suspend() noexcept { return {}; }
    void return_void() {}
    void unhandled_exception() { std::terminate(); }
  };
};

Detached RunDetached(Task<> task) { co_await std::move(task); }

}  // namespace

void Spawn(Task<> task) { RunDetached(std::move(task)); }

}  // namespace varve::io
