#pragma once

namespace varve::io {

// From now on Buffer::AllocateAligned takes from the heap. A thread's pool keeps 8 MiB or more for
// good, which is wasted in a program whose malloc has huge pages and thread caches of its own.
void DisableBufferPools();

}  // namespace varve::io
