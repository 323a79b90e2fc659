// What the machine allows this process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace varve::server {

// The cores that it may run on, or fewer under a cgroup's CPU quota.
size_t UsableCores();

// The cores that the text of a cgroup's cpu.max allows, rounded up. Empty for no limit.
std::optional<size_t> CoresOfQuota(std::string_view cpu_max);

uint64_t PhysicalMemoryBytes();

struct MemoryLimit {
  uint64_t bytes = 0;
  std::string source;  // For messages: a cgroup's file, or "the machine's memory".
};

// The lowest of the machine's memory and the limits of this process's cgroup and its ancestors, in
// cgroup v2 or v1. /proc and /sys are looked for under `root`.
MemoryLimit UsableMemory(const std::string& root = "");

// Whether to put the heap on huge pages, given GLIBC_TUNABLES or null. Setting that variable turns
// them off, unless it asks glibc for them.
bool WantsHugePages(const char* tunables);

}  // namespace varve::server
