// varved's heap is tcmalloc's. All threads share it, so memory that one worker frees serves any
// other. glibc's malloc keeps an arena for each thread, and each arena can grow to hold the whole
// RAM tier. In a build without tcmalloc these functions do nothing.
#pragma once

#include <cstdint>

namespace varve::heap {

// Has the heap keep its free pages, and has I/O buffers come from it too. To be called before
// there are threads.
void Configure(bool huge_pages);

struct Usage {
  uint64_t resident_bytes = 0;
  uint64_t free_bytes = 0;      // Whole pages, which Release can give back.
  uint64_t stranded_bytes = 0;  // Free blocks in pages that are partly in use.
};

Usage Measure();

// Gives about that much of the free pages back to the kernel.
void Release(uint64_t bytes);

}  // namespace varve::heap
