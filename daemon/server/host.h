// What the machine allows this process.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace varve::server {

// The cores that it may run on, or fewer under a cgroup's CPU quota.
size_t UsableCores();

// The cores that the text of a cgroup's cpu.max allows, rounded up. Empty for no limit.
std::optional<size_t> CoresOfQuota(std::string_view cpu_max);

uint64_t PhysicalMemoryBytes();

// Puts the heap, and so the RAM tier, on huge pages. glibc takes that setting only from the
// environment that a program starts with, so this runs the program again, and must come first in
// main. It returns if GLIBC_TUNABLES is set already, or if that fails.
void RestartOnHugePages(char** argv);

// Has malloc take memory from the kernel in large steps. To be called before there are threads.
void TuneAllocator();

}  // namespace varve::server
