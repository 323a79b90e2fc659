#include "daemon/server/host.h"

#include <malloc.h>
#include <sched.h>
#include <sys/auxv.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::server {
namespace {

// This process's folder in the unified hierarchy, such as "/system.slice/varved.service".
std::string OwnCgroup() {
  const Result<std::string> groups = ReadTextFile("/proc/self/cgroup");
  if (!groups.ok()) return {};
  for (const std::string_view line : Split(*groups, '\n')) {
    if (line.starts_with("0::/")) return std::string(line.substr(3));
  }
  return {};
}

}  // namespace

size_t UsableCores() {
  cpu_set_t allowed;
  size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : sysconf(_SC_NPROCESSORS_ONLN);
  for (std::string group = OwnCgroup();; group.resize(group.rfind('/'))) {
    const Result<std::string> quota = ReadTextFile("/sys/fs/cgroup" + group + "/cpu.max");
    if (quota.ok()) cores = std::min(cores, CoresOfQuota(*quota).value_or(cores));
    if (group.empty()) return cores;
  }
}

std::optional<size_t> CoresOfQuota(std::string_view cpu_max) {
  const std::vector<std::string_view> words = Split(Trim(cpu_max), ' ');
  const uint64_t quota = ParseUnsigned(words.front()).value_or(0);
  const uint64_t period = ParseUnsigned(words.back()).value_or(0);
  if (words.size() != 2 || quota == 0 || period == 0) return std::nullopt;
  return (quota + period - 1) / period;
}

uint64_t PhysicalMemoryBytes() { return sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE); }

void RestartOnHugePages(char** argv) {
  constexpr const char* kName = "GLIBC_TUNABLES";
  const auto* program = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
  // A privileged program has the variable taken from it, and would start again for ever.
  if (std::getenv(kName) != nullptr || getauxval(AT_SECURE) != 0 || program == nullptr) return;
  if (setenv(kName, "glibc.malloc.hugetlb=1", 0) == 0) execv(program, argv);
}

void TuneAllocator() {
#ifdef M_TOP_PAD
  // Otherwise a thread's heap grows by one mprotect for each object that the RAM tier takes, which
  // is a quarter of the cost of a small miss. Pages are still only backed once they are used.
  mallopt(M_TOP_PAD, 64 << 20);
  // Setting M_TOP_PAD stops the mmap threshold from adapting, and chunks must not be mapped one by
  // one.
  mallopt(M_MMAP_THRESHOLD, 4 << 20);
#endif
}

}  // namespace varve::server
