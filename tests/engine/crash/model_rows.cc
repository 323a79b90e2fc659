#include <map>

#include "tests/engine/crash/rows.h"

namespace varve::testing {
namespace {

class ModelRows final : public Rows {
 public:
  explicit ModelRows(World& world) : world_(world) {}

  Status Open() override {
    visible_ = durable_;
    return {};
  }
  void Clear() override { durable_.clear(); }
  void LosePower() override {}

  Result<std::string> Get(std::string_view key) override {
    const auto row = visible_.find(key);
    if (row == visible_.end()) return Status::NotFound("no such key");
    return row->second;
  }

  Status ForEach(std::string_view prefix, const checkpoint::Database::Visitor& visit) override {
    for (auto row = visible_.lower_bound(prefix);
         row != visible_.end() && row->first.starts_with(prefix); ++row) {
      visit(row->first, row->second);
    }
    return {};
  }

  Status Write(const checkpoint::Edits& edits) override {
    Apply(edits, visible_);
    if (world_.powered()) Apply(edits, durable_);
    return {};
  }

 private:
  using Map = std::map<std::string, std::string, std::less<>>;

  static void Apply(const checkpoint::Edits& edits, Map& rows) {
    using Kind = checkpoint::Edit::Kind;
    for (const checkpoint::Edit& edit : edits) {
      if (edit.kind != Kind::kDeletePrefix) continue;
      auto row = rows.lower_bound(edit.key);
      while (row != rows.end() && row->first.starts_with(edit.key)) row = rows.erase(row);
    }
    for (const checkpoint::Edit& edit : edits) {
      if (edit.kind == Kind::kPut) rows[edit.key] = edit.value;
      if (edit.kind == Kind::kDelete) rows.erase(edit.key);
    }
  }

  World& world_;
  Map visible_;
  Map durable_;
};

}  // namespace

std::unique_ptr<Rows> NewModelRows(World& world) { return std::make_unique<ModelRows>(world); }

}  // namespace varve::testing
