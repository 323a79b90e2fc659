#include "engine/checkpoint/purge_rows.h"

#include "engine/checkpoint/schema.h"

namespace varve::checkpoint {

Status LoadPurges(Database& database, log::Purges& purges) {
  bool malformed = false;
  const auto restore = [&](std::string_view key, std::string_view value) {
    std::optional<log::Purges::Scope> scope = ScopeOfKey(key);
    const std::optional<log::Purges::Purge> purge = DecodePurge(value);
    if (scope && purge) {
      purges.Restore(std::move(*scope), *purge);
    } else {
      malformed = true;
    }
  };
  Status read = database.ForEach(KeyOf(Table::kPurge), restore);
  if (read.ok()) read = database.ForEach(KeyOf(Table::kShare), restore);
  return malformed ? Status::Corruption("a purge is malformed") : read;
}

void NotePurges(const log::Purges::Changes& changes, Committer& committer) {
  for (const auto& [scope, purge] : changes) {
    committer.Note(purge ? Edit{Edit::Kind::kPut, KeyOfScope(scope), EncodePurge(*purge)}
                         : Edit{Edit::Kind::kDelete, KeyOfScope(scope)});
  }
}

}  // namespace varve::checkpoint
