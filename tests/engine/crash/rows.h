#pragma once

#include <memory>

#include "engine/checkpoint/database.h"
#include "tests/engine/crash/world.h"

namespace varve::testing {

// The rows of a checkpoint, stored so that a power cut loses what was not synced.
class Rows {
 public:
  virtual ~Rows() = default;

  // After every power cut, and before the first use.
  virtual Status Open() = 0;
  virtual void Clear() = 0;
  virtual void LosePower() = 0;

  virtual Result<std::string> Get(std::string_view key) = 0;
  virtual Status ForEach(std::string_view prefix, const checkpoint::Database::Visitor& visit) = 0;
  virtual Status Write(const checkpoint::Edits& edits) = 0;
};

// A map that keeps what RocksDB promises to and no more. It is many times faster.
std::unique_ptr<Rows> NewModelRows(World& world);
// RocksDB itself, as the engine opens it, on files that lose their unsynced ends.
std::unique_ptr<Rows> NewRocksRows(World& world);

}  // namespace varve::testing
