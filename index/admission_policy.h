#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "index/balancer.h"
#include "index/ghost.h"
#include "index/rules.h"
#include "index/write_budget.h"

namespace varve::index {

// Decides which records are written to flash, and which enter the main queue. It owns the ghost,
// the balancer and the write budget. Not thread-safe.
class AdmissionPolicy {
 public:
  AdmissionPolicy(uint64_t cache_bytes, const PolicyOptions& options, const Rules& rules);

  Placement Admit(Hash hash, uint32_t size_bytes, uint8_t hits, bool flash_has_filled);
  Placement LeaveProbation(Hash hash, uint32_t size_bytes, uint8_t hits);
  uint64_t probation_bytes() const { return probation_bytes_; }

  // Whether a record at the end of its probation, in RAM or on flash, has earned a place in main.
  bool Promotes(uint32_t size_bytes, uint8_t hits) const;
  void Evicted(Hash hash, uint32_t size_bytes, Queue from);
  // The part of the cache that the small queue should have now.
  double small_share() const;

  // Sizes the ghosts for a cache that holds that many records. Call it periodically.
  void FitTo(uint64_t records, bool flash_has_filled);
  void Prefetch(Hash hash) const { ghost_.Prefetch(hash); }

  WriteBudget& budget() { return budget_; }
  uint64_t ghosts() const { return ghost_.size(); }
  uint64_t memory_bytes() const { return ghost_.memory_bytes() + balancer_.memory_bytes(); }

  void AppendState(std::string& out) const;
  // Returns false and changes nothing if `state` is malformed.
  bool LoadState(std::string_view state);

 private:
  void Observe(uint32_t size_bytes);
  double RelativeSize(uint32_t size_bytes) const;
  void Remember(Hash hash, uint32_t size_bytes);
  Placement Refuse(Hash hash, uint32_t size_bytes);

  const Rules rules_;
  const double cache_bytes_;
  const bool probation_in_ram_;
  WriteBudget budget_;
  const uint64_t probation_bytes_;
  const bool uses_ghost_;
  Ghost ghost_;
  Balancer balancer_;
  double mean_size_bytes_ = 0;  // The mean of recently offered records; 0 if unknown.
  double observed_records_ = 0;
};

}  // namespace varve::index
