#include "engine/io/operation.h"

#include <utility>

#include "engine/io/loop.h"

namespace varve::io {

void Operation::await_suspend(std::coroutine_handle<> handle) {
  waiter = handle;
  Loop::Current().driver().Submit(*this);
}

void Operation::Cancel() {
  if (waiter) Loop::Current().driver().Cancel(*this);
}

void Operation::Complete(int outcome) {
  result = outcome;
  std::exchange(waiter, nullptr).resume();
}

}  // namespace varve::io
