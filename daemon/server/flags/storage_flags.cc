#include <gflags/gflags.h>

#include <filesystem>
#include <set>

#include "daemon/server/config.h"
#include "daemon/server/host.h"

DEFINE_string(cache_dir, "", "Required. The folder for segments and checkpoint; made if missing.");
DEFINE_string(cache_size, "", "Required. The bytes of segments on flash, from 64MiB up.");
DEFINE_string(extra_drives, "",
              "More folders or block devices, as FOLDER:SIZE,/dev/DEVICE[:SIZE],... With any, "
              "--cache_size may be 0.");
DEFINE_string(ram_size, "256MiB", "The RAM tier for hot objects; 0 turns it off.");
DEFINE_string(
    write_queue_size, "48MiB",
    "New objects that may wait in memory for each drive, from 8MiB up; more are not stored.");
DEFINE_string(segment_size, "16MiB",
              "The unit of eviction for a new store; less if it would have under 128 segments.");

namespace varve::server {
namespace {

// Whether a drive is there is left to the engine, which can tell a mistake from a drive that has
// been lost since the last run.
DriveOptions ReadDrive(FlagReader& flags, std::string_view text) {
  const size_t colon = text.rfind(':');
  const bool has_colon = colon != std::string_view::npos && colon > 0;
  const std::string_view size = has_colon ? Trim(text.substr(colon + 1)) : "";
  // The names under /dev/disk/by-path have colons of their own, and may end in a small number.
  const Result<uint64_t> bytes = ParseSize(size);
  if (text.starts_with("/dev/") && (!bytes.ok() || *bytes < kMiB)) return {std::string(text)};
  flags.Require("--extra_drives", has_colon, Quote(text) + " is not FOLDER:SIZE or /dev/DEVICE");
  return {std::string(Trim(text.substr(0, colon))),
          flags.Size("--extra_drives", size, kMinCacheBytes)};
}

// The engine would find a repeated drive locked, and blame another process.
void RefuseRepeatedDrives(FlagReader& flags, const EngineOptions& engine) {
  std::set<std::filesystem::path> seen;
  const auto is_new = [&seen](const std::string& path) {
    std::error_code error;
    const auto real =
        std::filesystem::weakly_canonical(std::filesystem::absolute(path, error), error);
    return error || seen.insert(real / "").second;
  };
  if (engine.cache_bytes > 0) is_new(engine.directory);
  for (const DriveOptions& drive : engine.extra_drives) {
    flags.Require("--extra_drives", is_new(drive.path), Quote(drive.path) + " is named twice");
  }
}

}  // namespace

void ReadStorageFlags(FlagReader& flags, Config& config) {
  EngineOptions& engine = config.engine;
  flags.Require("--cache_dir", !FLAGS_cache_dir.empty(), "a folder is required");
  flags.Require("--cache_size", !FLAGS_cache_size.empty(), "a size is required, such as 10GiB");
  engine.directory = FLAGS_cache_dir;
  for (const std::string_view text : Split(FLAGS_extra_drives, ',')) {
    if (!Trim(text).empty()) engine.extra_drives.push_back(ReadDrive(flags, Trim(text)));
  }
  engine.cache_bytes = flags.Size("--cache_size", FLAGS_cache_size);
  if (engine.cache_bytes > 0 || engine.extra_drives.empty()) {
    flags.Size("--cache_size", FLAGS_cache_size, kMinCacheBytes);
  }
  RefuseRepeatedDrives(flags, engine);
  engine.ram_bytes = flags.Size("--ram_size", FLAGS_ram_size, 0, PhysicalMemoryBytes());
  engine.write_queue_bytes =
      flags.Size("--write_queue_size", FLAGS_write_queue_size, 8 * kMiB, PhysicalMemoryBytes());
  engine.segment_bytes = flags.Size("--segment_size", FLAGS_segment_size, 512 * kKiB, 64 * kMiB);
  // The daemon goes on without a broken disk, or without one drive of several.
  const Status folder = CheckWritableFolder(engine.directory);
  if (engine.extra_drives.empty() && folder.code() != Status::Code::kDeviceFault) {
    flags.Check("--cache_dir", folder);
  }
}

}  // namespace varve::server
