#include "engine/base/descriptors.h"

#include <fcntl.h>
#include <sys/resource.h>

#include <algorithm>

#include "engine/base/fd.h"

namespace varve {

uint64_t MakeRoomForDescriptors() {
  constexpr rlim_t kTableEntries = 1 << 16;  // Of 8 bytes each.
  rlimit limit{};
  getrlimit(RLIMIT_NOFILE, &limit);
  const rlimit raised{limit.rlim_max, limit.rlim_max};
  if (setrlimit(RLIMIT_NOFILE, &raised) == 0) limit = raised;
  const int last = static_cast<int>(std::min(limit.rlim_cur, kTableEntries)) - 1;
  const Fd highest(fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, last));
  return limit.rlim_cur;
}

}  // namespace varve
