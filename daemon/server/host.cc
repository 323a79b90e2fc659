#include "daemon/server/host.h"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <vector>

#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::server {
namespace {

// This process's cgroup, such as "/system.slice/varved.service", in the v1 hierarchy that has
// `controller`, or with no controller in the v2 hierarchy.
std::string OwnCgroup(const std::string& root, std::string_view controller) {
  const Result<std::string> groups = ReadTextFile(root + "/proc/self/cgroup");
  if (!groups.ok()) return {};
  for (const std::string_view line : Split(*groups, '\n')) {  // NUMBER:CONTROLLERS:PATH
    const size_t first = line.find(':');
    const size_t second = line.find(":/");
    if (second == std::string_view::npos || second == first) continue;
    const std::string_view names = line.substr(first + 1, second - first - 1);
    const std::vector<std::string_view> listed = Split(names, ',');
    if (names == controller || std::count(listed.begin(), listed.end(), controller) > 0) {
      return std::string(line.substr(second + 1));
    }
  }
  return {};
}

// The folders of that cgroup and of its ancestors, each ending in a slash. In a container only the
// last may exist, since the container's own cgroup is what is mounted there.
std::vector<std::string> CgroupFolders(const std::string& root, const std::string& controller) {
  const std::string mount = root + "/sys/fs/cgroup" + (controller.empty() ? "" : "/" + controller);
  std::vector<std::string> folders;
  for (std::string group = OwnCgroup(root, controller); group.size() > 1;
       group.resize(group.rfind('/'))) {
    folders.push_back(mount + group + "/");
  }
  folders.push_back(mount + "/");
  return folders;
}

}  // namespace

size_t UsableCores() {
  cpu_set_t allowed;
  size_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                     ? CPU_COUNT(&allowed)
                     : sysconf(_SC_NPROCESSORS_ONLN);
  for (const std::string& folder : CgroupFolders("", "")) {
    const Result<std::string> quota = ReadTextFile(folder + "cpu.max");
    if (quota.ok()) cores = std::min(cores, CoresOfQuota(*quota).value_or(cores));
  }
  return cores;
}

std::optional<size_t> CoresOfQuota(std::string_view cpu_max) {
  const std::vector<std::string_view> words = Split(Trim(cpu_max), ' ');
  const uint64_t quota = ParseUnsigned(words.front()).value_or(0);
  const uint64_t period = ParseUnsigned(words.back()).value_or(0);
  if (words.size() != 2 || quota == 0 || period == 0) return std::nullopt;
  return (quota + period - 1) / period;
}

uint64_t PhysicalMemoryBytes() { return sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE); }

MemoryLimit UsableMemory(const std::string& root) {
  MemoryLimit lowest{PhysicalMemoryBytes(), "the machine's memory"};
  const auto heed = [&lowest](const std::string& path) {
    const Result<std::string> text = ReadTextFile(path);
    if (!text.ok()) return;
    // No limit reads "max" in v2, and as a huge number in v1.
    const std::optional<uint64_t> bytes = ParseUnsigned(Trim(*text));
    if (bytes && *bytes < lowest.bytes) lowest = {*bytes, path};
  };
  for (const std::string& folder : CgroupFolders(root, "")) {
    heed(folder + "memory.max");
    heed(folder + "memory.high");  // Above it the kernel stalls the process.
  }
  for (const std::string& folder : CgroupFolders(root, "memory")) {
    heed(folder + "memory.limit_in_bytes");
  }
  return lowest;
}

bool WantsHugePages(const char* tunables) {
  if (tunables == nullptr) return true;
  const std::vector<std::string_view> settings = Split(tunables, ':');
  return std::any_of(settings.begin(), settings.end(), [](std::string_view setting) {
    return setting.starts_with("glibc.malloc.hugetlb=") && !setting.ends_with("=0");
  });
}

}  // namespace varve::server
