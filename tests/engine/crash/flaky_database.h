#pragma once

#include <memory>

#include "engine/checkpoint/database.h"
#include "tests/engine/crash/rows.h"
#include "tests/engine/crash/world.h"

namespace varve::testing {

// A database whose writes fail for a while now and then, before or after they are applied, and
// whose watermark is lost at a power cut unless it was synced.
class FlakyDatabase final : public checkpoint::Database {
 public:
  FlakyDatabase(World& world, std::unique_ptr<Rows> rows) : world_(world), rows_(std::move(rows)) {}

  Result<std::string> Get(std::string_view key) override;
  Status ForEach(std::string_view prefix, const Visitor& visit) override {
    world_.Step();
    return rows_->ForEach(prefix, visit);
  }
  Status Write(const checkpoint::Edits& edits) override;
  Result<uint64_t> ReadWatermark() override { return watermark_; }
  Status WriteWatermark(uint64_t round, bool durably) override;
  uint64_t written_bytes() const override { return 0; }

  // After every power cut, and before the first use.
  Status Open();
  void Clear();
  void LosePower();

 private:
  World& world_;
  std::unique_ptr<Rows> rows_;
  uint64_t watermark_ = 0;
  uint64_t durable_watermark_ = 0;
  uint64_t failures_left_ = 0;
};

}  // namespace varve::testing
