#include <fcntl.h>
#include <glog/logging.h>
#include <rocksdb/db.h>
#include <rocksdb/env.h>
#include <rocksdb/listener.h>
#include <rocksdb/table.h>
#include <rocksdb/version.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdio>
#include <filesystem>

#include "engine/base/fd.h"
#include "engine/base/units.h"
#include "engine/checkpoint/database.h"
#include "engine/checkpoint/private_threads_env.h"

namespace varve::checkpoint {
namespace {

// RocksDB keeps only the text of an errno, and calls some files that it cannot open corrupt.
bool LacksDescriptors(const rocksdb::Status& status) {
  return status.ToString().find(std::generic_category().message(EMFILE)) != std::string::npos;
}

Status FromRocks(const rocksdb::Status& status) {
  if (status.ok()) return {};
  if (LacksDescriptors(status)) return {Status::Code::kOutOfDescriptors, status.ToString()};
  if (status.IsNotFound()) return Status::NotFound(status.ToString());
  if (status.IsCorruption() || status.IsPathNotFound()) {
    return Status::Corruption(status.ToString());
  }
  return Status::IoError(status.ToString());
}

// RocksDB recovers by itself from only some faults, so the database is opened anew after any.
struct NoAutoRecovery final : rocksdb::EventListener {
  void OnErrorRecoveryBegin(rocksdb::BackgroundErrorReason /*reason*/, rocksdb::Status /*error*/,
                            bool* auto_recovery) override {
    *auto_recovery = false;
  }
};

struct WriteMeter final : rocksdb::EventListener {
  void OnTableFileCreated(const rocksdb::TableFileCreationInfo& file) override {
    bytes += file.file_size;
  }
  std::atomic<uint64_t> bytes = 0;
};

// RocksDB's own log is a file on the same disk, and where its assertions are on, as in Debian, it
// aborts at the first line after one that it could not write.
struct ErrorLogger final : rocksdb::Logger {
  ErrorLogger() : Logger(rocksdb::ERROR_LEVEL) {}

  void LogHeader(const char* /*format*/, va_list /*arguments*/) override {}
  using Logger::Logv;
  void Logv(const char* format, va_list arguments) override {
    std::array<char, 512> line{};
    std::vsnprintf(line.data(), line.size(), format, arguments);
    LOG_EVERY_T(WARNING, 60) << "RocksDB: " << line.data();
  }
};

// Sized for a few megabytes of memory and of slack on disk, whatever the size of the cache.
rocksdb::Options SmallFootprint() {
  rocksdb::Options options;
  options.write_buffer_size = 4 * kMiB;
  options.level0_file_num_compaction_trigger = 2;
  options.max_bytes_for_level_base = 8 * kMiB;
  options.target_file_size_base = 8 * kMiB;
  options.level_compaction_dynamic_level_bytes = true;
  options.compression = rocksdb::kNoCompression;  // Hashes do not compress.
  options.allow_fallocate = false;
  options.max_manifest_file_size = kMiB;
  options.max_open_files = 64;
  options.max_file_opening_threads = 1;
  options.info_log = std::make_shared<ErrorLogger>();
  options.listeners.push_back(std::make_shared<NoAutoRecovery>());
  options.max_bgerror_resume_count = 0;
  options.stats_dump_period_sec = 0;
  options.stats_persist_period_sec = 0;
  // A torn last write is expected after a power cut. The watermark notices any greater loss.
  options.wal_recovery_mode = rocksdb::WALRecoveryMode::kPointInTimeRecovery;
  rocksdb::BlockBasedTableOptions table;
  table.no_block_cache = true;  // Each value is read once.
  options.table_factory.reset(rocksdb::NewBlockBasedTableFactory(table));
  return options;
}

rocksdb::Status OpenRocksDb(const rocksdb::Options& options, const std::string& directory,
                            Access access, std::unique_ptr<rocksdb::DB>& db) {
  const auto open_into = [&](auto* result) {
    return access == Access::kReadOnly ? rocksdb::DB::OpenForReadOnly(options, directory, result)
                                       : rocksdb::DB::Open(options, directory, result);
  };
  // Older releases of RocksDB give only a raw pointer, and 11 gives only a unique_ptr.
#if ROCKSDB_MAJOR >= 10
  return open_into(&db);
#else
  rocksdb::DB* raw = nullptr;
  rocksdb::Status opened = open_into(&raw);
  db.reset(raw);
  return opened;
#endif
}

class RocksDatabase final : public Database {
 public:
  RocksDatabase(std::string directory, rocksdb::Env* env)
      : directory_(std::move(directory)), env_(NewPrivateThreadsEnv(env)) {}

  Status OpenWatermark(Access access) {
    const std::string path = directory_ + "/watermark";
    const bool create = access == Access::kStartEmpty;
    const int mode = access == Access::kReadOnly ? O_RDONLY : O_RDWR;
    watermark_ = Fd(open(path.c_str(), mode | O_CLOEXEC | (create ? O_CREAT : 0), 0600));
    if (!watermark_ && errno == ENOENT) return Status::Corruption("it has no watermark");
    if (!watermark_) return Status::FromErrno(path, errno);
    return create ? WriteWatermark(0, true) : Status();
  }

  Status OpenRocks(Access access) {
    rocksdb::Options options = SmallFootprint();
    options.create_if_missing = access == Access::kStartEmpty;
    options.listeners.push_back(meter_);
    options.env = env_.get();
    const rocksdb::Status opened = OpenRocksDb(options, directory_, access, db_);
    // That is how RocksDB reports a folder with no database in it.
    if ((opened.IsInvalidArgument() || opened.IsNotFound()) && !LacksDescriptors(opened)) {
      return Status::Corruption(opened.ToString());
    }
    return FromRocks(opened);
  }

  Result<std::string> Get(std::string_view key) override {
    if (Status open = ReopenIfClosed(); !open.ok()) return open;
    std::string value;
    const Status read = FromRocks(db_->Get({}, key, &value));
    if (!read.ok()) return read;
    return value;
  }

  Status ForEach(std::string_view prefix, const Visitor& visit) override {
    if (Status open = ReopenIfClosed(); !open.ok()) return open;
    // Without a bound, the iterator would walk through every deletion that follows the prefix.
    const std::string end = Successor(prefix);
    const rocksdb::Slice bound(end);
    rocksdb::ReadOptions options;
    options.iterate_upper_bound = &bound;
    const std::unique_ptr<rocksdb::Iterator> at(db_->NewIterator(options));
    for (at->Seek(prefix); at->Valid(); at->Next()) {
      visit(at->key().ToStringView(), at->value().ToStringView());
    }
    return FromRocks(at->status());
  }

  Status Write(const Edits& edits) override {
    if (Status open = ReopenIfClosed(); !open.ok()) return open;
    rocksdb::WriteBatch batch;
    for (const Edit& edit : edits) {
      if (Status added = Add(edit, batch); !added.ok()) return added;
    }
    rocksdb::WriteOptions options;
    options.sync = true;
    Status written = FromRocks(db_->Write(options, &batch));
    if (written.ok()) {
      meter_->bytes += batch.GetDataSize();
    } else {
      db_.reset();  // It would refuse all further writes.
    }
    return written;
  }

  Result<uint64_t> ReadWatermark() override {
    Watermark mark{};
    const ssize_t got = pread(watermark_.get(), &mark, sizeof mark, 0);
    if (got < 0) return Status::FromErrno("watermark", errno);
    if (got != sizeof mark || mark[0] != ~mark[1]) {
      return Status::Corruption("its watermark is damaged");
    }
    return mark[0];
  }

  Status WriteWatermark(uint64_t round, bool durably) override {
    const Watermark mark = {round, ~round};
    if (pwrite(watermark_.get(), &mark, sizeof mark, 0) != sizeof mark ||
        (durably && fdatasync(watermark_.get()) != 0)) {
      return Status::FromErrno("watermark", errno);
    }
    return {};
  }

  uint64_t written_bytes() const override { return meter_->bytes; }

 private:
  using Watermark = std::array<uint64_t, 2>;

  Status ReopenIfClosed() { return db_ ? Status() : OpenRocks(Access::kReadWrite); }

  // The first key after all that start with `prefix`, which has a byte below 0xff.
  static std::string Successor(std::string_view prefix) {
    std::string end(prefix.substr(0, prefix.find_last_not_of('\xff') + 1));
    end.back() = static_cast<char>(end.back() + 1);
    return end;
  }

  Status Add(const Edit& edit, rocksdb::WriteBatch& batch) {
    if (edit.kind == Edit::Kind::kPut) return FromRocks(batch.Put(edit.key, edit.value));
    if (edit.kind == Edit::Kind::kDelete) return FromRocks(batch.Delete(edit.key));
    return ForEach(edit.key,
                   [&batch](std::string_view key, std::string_view) { batch.Delete(key); });
  }

  const std::string directory_;
  const std::unique_ptr<rocksdb::Env> env_;
  Fd watermark_;
  std::shared_ptr<WriteMeter> meter_ = std::make_shared<WriteMeter>();
  std::unique_ptr<rocksdb::DB> db_;  // Null from a failed write until it has been opened again.
};

}  // namespace

Result<std::unique_ptr<Database>> OpenRocksDatabase(const std::string& directory, Access access,
                                                    rocksdb::Env* env) {
  if (access == Access::kStartEmpty) {
    std::error_code error;
    std::filesystem::remove_all(directory, error);
    if (!error) std::filesystem::create_directory(directory, error);
    if (error) return Status::FromErrno(directory, error.value());
  }
  auto database =
      std::make_unique<RocksDatabase>(directory, env != nullptr ? env : rocksdb::Env::Default());
  Status opened = database->OpenWatermark(access);
  if (opened.ok()) opened = database->OpenRocks(access);
  if (!opened.ok()) return opened;
  return std::unique_ptr<Database>(std::move(database));
}

}  // namespace varve::checkpoint
