#pragma once

#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "engine/base/counter.h"
#include "engine/checkpoint/database.h"
#include "engine/io/device.h"
#include "engine/log/log.h"
#include "engine/log/reader.h"
#include "engine/ram/ram_tier.h"
#include "engine/store/store_thread.h"
#include "engine/types.h"

namespace varve::store {

struct StoreOptions {
  log::Secret secret{};
  index::Geometry geometry;
  index::PolicyOptions policy;  // Its ram_bytes is the RAM tier's.
  uint64_t write_queue_bytes = 0;
  log::Purges::Limits purge_limits;
  // The store adds to this, and whoever keeps a copy can follow it even while the store loads.
  std::shared_ptr<Counter> checkpoint_read_bytes = std::make_shared<Counter>();
};

constexpr uint64_t MaxBodyBytes(uint32_t segment_bytes) { return segment_bytes / 8; }

// Converts an item in RAM to the result of Get. Empty unless the item has that key.
std::optional<Value> ValueOf(ram::ItemRef item, std::string_view key, BodyRange range);

// The cache on one device. It is constructed and destroyed on the store's thread, and thread() may
// be used only there. The other methods mirror Engine's, and are safe on any thread.
class Store {
 public:
  // What becomes of a new value when the write queue is full.
  enum class Fallback : uint8_t { kDrop, kRam };

  // `blocking` makes the calls to `database`. It may be the store's own loop.
  Store(const StoreOptions& options, io::Device& device, checkpoint::Database& database,
        io::Loop& blocking);

  StoreThread& thread() { return thread_; }

  std::optional<Value> GetFromRam(std::string_view key, const GetOptions& options);
  io::Task<std::optional<Value>> Get(std::string_view key, GetOptions options);
  bool Contains(std::string_view key);
  // The value must be within the limits on size.
  bool Put(std::string_view key, std::string_view meta, std::span<const std::string_view> body,
           Residence residence = Residence::kRamIfRoom, Fallback fallback = Fallback::kDrop);
  // Erases the key. The erasure is durable after a Commit.
  void Erase(std::string_view key);
  void Erase(index::Hash hash) { Replace(hash, {}, false); }
  io::Task<Status> Commit();
  io::Task<Status> ErasePrefix(std::string_view prefix);
  io::Task<Status> Flush();

  void ResizeRamTier(uint64_t bytes) { ram_.SetBudget(bytes); }
  void AddTo(EngineStats& stats) const;

 private:
  std::optional<Value> FindInRam(index::Hash hash, std::string_view key, const GetOptions& options);
  // Gives `hash` a new value, or erases it if `item` is empty.
  void Replace(index::Hash hash, const ram::ItemRef& item, bool for_flash);
  bool IsCurrent(index::Hash hash, const log::ReadRequest& request) const;
  void Promote(index::Hash hash, const log::ReadRequest& request, const log::Excerpt& excerpt);
  bool Discard(index::Hash hash, const log::ReadRequest& request);

  io::Loop& loop_;
  log::Log log_;
  ram::RamTier ram_;
  StoreThread thread_;

  Counter ram_hits_;
  Counter flash_hits_;
  Counter misses_;
  Counter admissions_;
  Counter dropped_admissions_;
};

}  // namespace varve::store
