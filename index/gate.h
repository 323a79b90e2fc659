#pragma once

#include <cstdint>

#include "index/ghost.h"
#include "index/index.h"
#include "index/rules.h"
#include "index/write_budget.h"

namespace varve::index {

// Decides which records get onto flash, and which into the main queue. It owns the ghost of those
// that did not, and the write budget. For one thread.
class Gate {
 public:
  Gate(const Geometry& geometry, const PolicyOptions& options, const Rules& rules);

  Route Admit(Hash hash, uint32_t size_bytes, uint8_t hits, bool flash_has_filled);
  Route LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits);
  uint64_t probation_bytes() const { return probation_bytes_; }

  // Whether a record at the end of its probation, in RAM or on flash, has earned a place in main.
  bool Promotes(uint32_t size_bytes, uint8_t hits) const;
  // A record has left the cache unpromoted.
  void Remember(Hash hash, uint32_t size_bytes);

  bool uses_ghost() const { return uses_ghost_; }
  Ghost& ghost() { return ghost_; }
  const Ghost& ghost() const { return ghost_; }
  WriteBudget& budget() { return budget_; }

  // Of the records lately offered; 0 before the first.
  double mean_size_bytes() const { return mean_size_bytes_; }
  void RestoreMeanSize(double bytes);

 private:
  void Observe(uint32_t size_bytes);
  double RelativeSize(uint32_t size_bytes) const;
  Route Refuse(Hash hash, uint32_t size_bytes);

  const Rules rules_;
  const double cache_bytes_;
  const bool probation_in_ram_;
  WriteBudget budget_;
  const uint64_t probation_bytes_;
  const bool uses_ghost_;
  Ghost ghost_;
  double mean_size_bytes_ = 0;
  double observed_records_ = 0;
};

}  // namespace varve::index
