#pragma once

#include <map>
#include <string>

#include "engine/checkpoint/database.h"
#include "tests/engine/crash/world.h"

namespace varve::testing {

// A database that keeps what RocksDB promises to and no more: a batch is atomic, and one that
// has not returned success may or may not be there after a power cut.
class FlakyDatabase final : public checkpoint::Database {
 public:
  explicit FlakyDatabase(World& world) : world_(world) {}

  Result<std::string> Get(std::string_view key) override;
  Status ForEach(std::string_view prefix, const Visitor& visit) override;
  Status Write(const checkpoint::Edits& edits) override;
  Result<uint64_t> ReadWatermark() override { return visible_.watermark; }
  Status WriteWatermark(uint64_t round, bool durably) override;
  uint64_t written_bytes() const override { return 0; }

  void LosePower();
  void Restart() { visible_ = durable_; }
  void Clear() { visible_ = durable_ = {}; }

 private:
  struct State {
    std::map<std::string, std::string, std::less<>> rows;
    uint64_t watermark = 0;
  };

  void Apply(const checkpoint::Edits& edits, State& state) const;

  World& world_;
  State visible_;
  State durable_;
  int failures_left_ = 0;
};

}  // namespace varve::testing
