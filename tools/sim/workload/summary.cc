#include "tools/sim/workload/summary.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace varve::sim {
namespace {

std::vector<uint64_t> SortedFirstSizes(const Workload& workload) {
  std::vector<uint64_t> sizes(workload.object_count());
  workload.ForEachBatch([&](std::span<const Event> events) {
    for (const Event& event : events) {
      if (sizes[event.object] == 0) sizes[event.object] = event.size_bytes;
    }
  });
  std::erase(sizes, 0);
  std::sort(sizes.begin(), sizes.end());
  return sizes;
}

// A window ends just before the read that would give it one object too many. The last one counts
// only if it is full.
Summary::Window MeasureWindows(const Workload& workload, double share, uint64_t all_objects) {
  struct Counts {
    uint64_t reads = 0;
    uint64_t objects = 0;
    uint64_t repeated = 0;
  };
  const uint64_t limit = std::max(1L, std::lround(share * static_cast<double>(all_objects)));
  // Twice the number of the last window to read the object, plus 1 if it did so again.
  std::vector<uint64_t> marks(workload.object_count());
  uint64_t window = 1;
  Counts open;
  Counts closed;
  const auto close = [&] {
    closed = {closed.reads + open.reads, closed.objects + open.objects,
              closed.repeated + open.repeated};
    open = {};
    ++window;
  };
  workload.ForEachBatch([&](std::span<const Event> events) {
    for (const Event& event : events) {
      if (!event.is_read) continue;
      uint64_t& mark = marks[event.object];
      if (mark / 2 != window) {
        if (open.objects == limit) close();
        ++open.objects;
        mark = 2 * window;
      } else if (mark % 2 == 0) {
        ++open.repeated;
        ++mark;
      }
      ++open.reads;
    }
  });
  if (open.objects == limit) close();
  return {
      share,
      static_cast<double>(closed.reads) / static_cast<double>(window - 1) / workload.sample_rate(),
      1 - static_cast<double>(closed.repeated) / static_cast<double>(closed.objects)};
}

}  // namespace

Summary Summarize(const Workload& workload) {
  const std::vector<uint64_t> sizes = SortedFirstSizes(workload);
  Summary summary;
  summary.objects = std::llround(static_cast<double>(sizes.size()) / workload.sample_rate());
  for (const int percent : {0, 10, 50, 90, 99, 100}) {
    const size_t rank = std::max<size_t>(1, (sizes.size() * percent + 99) / 100);
    summary.object_sizes.push_back({percent, sizes[rank - 1]});
  }
  for (const double share : {0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1.0}) {
    summary.windows.push_back(MeasureWindows(workload, share, sizes.size()));
  }
  return summary;
}

}  // namespace varve::sim
