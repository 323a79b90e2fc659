#pragma once

#include <cstdint>

namespace varve {

// Raises the limit on open files as far as it may go, and gives it. To be called before there are
// threads, since it also grows the kernel's table of descriptors: in a process with several, each
// doubling stops the thread that needs it for some 20 ms.
uint64_t MakeRoomForDescriptors();

}  // namespace varve
