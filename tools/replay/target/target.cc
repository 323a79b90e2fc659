#include "tools/replay/target/target.h"

#include <fmt/core.h>

namespace varve::replay {

Status CheckVersion(uint64_t version, Ledger::State known) {
  if (version >= known.version) return {};
  return Status::Corruption(
      fmt::format("stale body: version {}, after {} was acknowledged", version, known.version));
}

Status CheckBytes(const Body& body, uint64_t offset, std::string_view bytes) {
  const std::optional<uint64_t> mismatch = body.FindMismatch(offset, bytes);
  if (!mismatch) return {};
  return Status::Corruption(fmt::format("wrong body: byte {} differs", *mismatch));
}

}  // namespace varve::replay
