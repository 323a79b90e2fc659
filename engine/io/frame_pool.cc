#include "engine/io/frame_pool.h"

#include <array>
#include <new>

#include "engine/base/sanitizers.h"

namespace varve::io {
namespace {

// Reuse would hide a use after free from AddressSanitizer.
constexpr size_t kMaxFramesPerClass = kAddressSanitizer ? 0 : 256;
constexpr size_t kFrameStepBytes = 128;
constexpr size_t kFrameClasses = 32;

struct FreeFrames {
  struct Link {
    Link* next;
  };

  ~FreeFrames() {
    while (first != nullptr) ::operator delete(Pop());
  }

  void* Pop() {
    Link* link = first;
    first = link->next;
    --count;
    return link;
  }

  void Push(void* frame) {
    first = new (frame) Link{first};
    ++count;
  }

  Link* first = nullptr;
  size_t count = 0;
};

thread_local std::array<FreeFrames, kFrameClasses> free_frames;

}  // namespace

void* PooledFrame::operator new(size_t size_bytes) {
  const size_t size_class = size_bytes / kFrameStepBytes;
  if (size_class < kFrameClasses && free_frames[size_class].first != nullptr) {
    return free_frames[size_class].Pop();
  }
  return ::operator new((size_class + 1) * kFrameStepBytes);
}

void PooledFrame::operator delete(void* frame, size_t size_bytes) {
  const size_t size_class = size_bytes / kFrameStepBytes;
  if (size_class >= kFrameClasses || free_frames[size_class].count == kMaxFramesPerClass) {
    ::operator delete(frame);
    return;
  }
  free_frames[size_class].Push(frame);
}

}  // namespace varve::io
