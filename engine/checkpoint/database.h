#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace rocksdb {
class Env;
}  // namespace rocksdb

namespace varve::checkpoint {

struct Edit {
  enum class Kind : uint8_t {
    kPut,
    kDelete,
    kDeletePrefix,  // Of the keys that were there before the batch.
  };
  Kind kind;
  std::string key;
  std::string value;
};

using Edits = std::vector<Edit>;

// The ordered key-value store under the checkpoint. Calls block, and come one at a time.
class Database {
 public:
  using Visitor = std::function<void(std::string_view key, std::string_view value)>;

  virtual ~Database() = default;

  // Fails with kNotFound if there is no such key.
  virtual Result<std::string> Get(std::string_view key) = 0;
  virtual Status ForEach(std::string_view prefix, const Visitor& visit) = 0;
  // Applies the batch atomically. It is durable on success. After a failure it may or may not have
  // been applied, and the next call recovers the database from its files, as a restart would.
  virtual Status Write(const Edits& edits) = 0;

  // The watermark is the lowest round that the database must have reached to be trusted. It is
  // kept apart from it, so that a database that has lost commits is not taken for a whole one.
  virtual Result<uint64_t> ReadWatermark() = 0;
  virtual Status WriteWatermark(uint64_t round, bool durably) = 0;

  // Bytes sent to storage since it was opened. For any thread.
  virtual uint64_t written_bytes() const = 0;
};

// No database reaches this watermark, so writing it invalidates the checkpoint.
inline constexpr uint64_t kInvalidWatermark = UINT64_MAX;

enum class Access {
  kReadOnly,
  kReadWrite,
  kStartEmpty,  // Replaces whatever is there.
};

// Fails with kCorruption if the database in `directory` is damaged or missing. `env`, if it is
// given, stands in for the operating system.
Result<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& directory, Access access,
                                                    rocksdb::Env* env = nullptr);

}  // namespace varve::checkpoint
