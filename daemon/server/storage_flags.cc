#include <gflags/gflags.h>

#include "daemon/server/config.h"
#include "daemon/server/host.h"

DEFINE_string(cache_dir, "", "Required. The folder for segments and checkpoint; made if missing.");
DEFINE_string(cache_size, "", "Required. The bytes of segments on flash, from 64MiB up.");
DEFINE_string(ram_size, "256MiB", "The RAM tier for hot objects; 0 turns it off.");
DEFINE_string(segment_size, "16MiB",
              "The unit of eviction for a new store; less if it would have under 128 segments.");

namespace varve::server {

void ReadStorageFlags(FlagReader& flags, Config& config) {
  EngineOptions& engine = config.engine;
  flags.Require("--cache_dir", !FLAGS_cache_dir.empty(), "a folder is required");
  flags.Require("--cache_size", !FLAGS_cache_size.empty(), "a size is required, such as 10GiB");
  engine.directory = FLAGS_cache_dir;
  engine.cache_bytes = flags.Size("--cache_size", FLAGS_cache_size, kMinCacheBytes);
  engine.ram_bytes = flags.Size("--ram_size", FLAGS_ram_size, 0, PhysicalMemoryBytes());
  engine.segment_bytes = flags.Size("--segment_size", FLAGS_segment_size, 512 * kKiB, 64 * kMiB);
  flags.Check("--cache_dir", CheckWritableFolder(engine.directory));
}

}  // namespace varve::server
