#include "tests/engine/crash/flaky_database.h"

#include "engine/checkpoint/schema.h"

namespace varve::testing {

Result<std::string> FlakyDatabase::Get(std::string_view key) {
  world_.Step();
  const auto row = visible_.rows.find(key);
  if (row == visible_.rows.end()) return Status::NotFound("no such key");
  return row->second;
}

Status FlakyDatabase::ForEach(std::string_view prefix, const Visitor& visit) {
  for (auto row = visible_.rows.lower_bound(prefix);
       row != visible_.rows.end() && row->first.starts_with(prefix); ++row) {
    visit(row->first, row->second);
  }
  return {};
}

Status FlakyDatabase::Write(const checkpoint::Edits& edits) {
  world_.Step();
  if (world_.OneIn(world_.database_fault_odds)) failures_left_ = 1 + world_.Below(3);
  if (failures_left_ > 0) {
    --failures_left_;
    return Status::FromErrno("write", ENOSPC);
  }
  Apply(edits, visible_);
  if (world_.powered() && world_.sabotage != Sabotage::kDatabaseIgnoresSync) Apply(edits, durable_);
  world_.Step();
  return {};
}

Status FlakyDatabase::WriteWatermark(uint64_t round, bool durably) {
  if (world_.sabotage == Sabotage::kWatermarkIgnored) return {};
  visible_.watermark = round;
  if (durably && world_.powered()) durable_.watermark = round;
  world_.Step();
  return {};
}

void FlakyDatabase::LosePower() {
  if (world_.sabotage == Sabotage::kDatabaseIgnoresSync) {
    if (world_.OneIn(2)) durable_ = visible_;
  } else if (world_.OneIn(2)) {
    durable_.watermark = visible_.watermark;
  }
}

void FlakyDatabase::Apply(const checkpoint::Edits& edits, State& state) const {
  using Kind = checkpoint::Edit::Kind;
  for (const checkpoint::Edit& edit : edits) {
    if (edit.kind != Kind::kDeletePrefix) continue;
    auto row = state.rows.lower_bound(edit.key);
    while (row != state.rows.end() && row->first.starts_with(edit.key)) row = state.rows.erase(row);
  }
  for (const checkpoint::Edit& edit : edits) {
    const bool ignored = world_.sabotage == Sabotage::kDatabaseIgnoresDeadRecords &&
                         edit.key.starts_with(checkpoint::KeyOf(checkpoint::Table::kDead));
    if (edit.kind == Kind::kPut && !ignored) state.rows[edit.key] = edit.value;
    if (edit.kind == Kind::kDelete) state.rows.erase(edit.key);
  }
}

}  // namespace varve::testing
