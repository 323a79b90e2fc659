#include "tests/engine/crash/flaky_database.h"

#include "engine/checkpoint/schema.h"

namespace varve::testing {

Result<std::string> FlakyDatabase::Get(std::string_view key) {
  world_.Step();
  return rows_->Get(key);
}

Status FlakyDatabase::Write(const checkpoint::Edits& edits) {
  world_.Step();
  if (world_.OneIn(world_.database_fault_odds)) failures_left_ = 1 + world_.Below(3);
  const bool fails = failures_left_ > 0;
  if (fails) --failures_left_;
  if (fails && world_.OneIn(2)) return Status::FromErrno("open", EMFILE);
  checkpoint::Edits kept = edits;
  std::erase_if(kept, [this](const checkpoint::Edit& edit) {
    return world_.sabotage == Sabotage::kDeadRecordsForgotten &&
           edit.key.starts_with(KeyOf(checkpoint::Table::kDead));
  });
  Status written = rows_->Write(kept);
  world_.Step();
  return fails ? Status::FromErrno("sync", EIO) : written;
}

Status FlakyDatabase::WriteWatermark(uint64_t round, bool durably) {
  if (world_.sabotage == Sabotage::kWatermarkIgnored) return {};
  watermark_ = round;
  if (durably && world_.powered()) durable_watermark_ = round;
  world_.Step();
  return {};
}

Status FlakyDatabase::Open() {
  watermark_ = durable_watermark_;
  return rows_->Open();
}

void FlakyDatabase::Clear() {
  durable_watermark_ = 0;
  rows_->Clear();
}

void FlakyDatabase::LosePower() {
  if (world_.OneIn(2)) durable_watermark_ = watermark_;
  rows_->LosePower();
}

}  // namespace varve::testing
