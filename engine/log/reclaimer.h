#pragma once

#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "engine/log/allocator.h"
#include "engine/log/journal.h"
#include "engine/log/log.h"
#include "engine/log/victim.h"
#include "engine/log/writer.h"

namespace varve::log {

// Keeps segments free ahead of need, on the store's thread, by carrying out the policy's plans.
class Reclaimer {
 public:
  Reclaimer(Log& log, Journal& journal, Allocator& allocator, Writer& writer)
      : log_(log), journal_(journal), allocator_(allocator), writer_(writer) {}

  // Reclaims until the log is stopping.
  io::Task<> Run();

  // Call this for every key that is erased or replaced, before a newer value is appended.
  void Invalidate(index::Hash hash);

  bool has_caught_up() const { return !busy_ && !allocator_.is_short(); }

 private:
  io::Task<> Reclaim(index::SegmentId segment);
  io::Task<std::vector<index::RecordRef>> LoadRecords(index::SegmentId segment);
  io::Task<> CopySurvivors();
  io::Task<> CopyRuns(std::span<const Victim::Run> runs);
  io::Task<> Copy(Victim::Record& record, std::string_view bytes);
  void MoveSurvivors();

  Log& log_;
  Journal& journal_;
  Allocator& allocator_;
  Writer& writer_;
  bool busy_ = false;
  std::optional<Victim> victim_;
};

}  // namespace varve::log
