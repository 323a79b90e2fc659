#pragma once

#include <cstddef>

namespace varve::io {

// Base of a promise type whose coroutine frames come from per-thread free lists.
struct PooledFrame {
  static void* operator new(size_t size_bytes);
  static void operator delete(void* frame, size_t size_bytes);
};

}  // namespace varve::io
