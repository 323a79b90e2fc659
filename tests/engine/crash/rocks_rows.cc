#include <rocksdb/env.h>
#include <rocksdb/file_system.h>

#include <atomic>
#include <map>
#include <mutex>
#include <thread>

#include "tests/engine/crash/rows.h"
#include "tests/support/temp_dir.h"

namespace varve::testing {
namespace {

using rocksdb::IODebugContext;
using rocksdb::IOOptions;
using rocksdb::IOStatus;

// Real files, of which it remembers how much has been synced. It makes no real syncs.
class ForgetfulFiles final : public rocksdb::FileSystemWrapper {
 public:
  explicit ForgetfulFiles(World& world) : FileSystemWrapper(Default()), world_(world) {}
  const char* Name() const override { return "ForgetfulFiles"; }

  void LosePower() { dead_ = true; }

  // Cuts each file to what was synced and `percent` of the rest. Nothing may be open.
  void Restart(uint64_t percent) {
    for (const auto& [path, synced] : std::exchange(synced_bytes_, {})) {
      std::error_code missing;
      const uint64_t size = std::filesystem::file_size(path, missing);
      if (!missing) std::filesystem::resize_file(path, *synced + (size - *synced) * percent / 100);
    }
    dead_ = false;
  }

  IOStatus NewWritableFile(const std::string& path, const rocksdb::FileOptions& options,
                           std::unique_ptr<rocksdb::FSWritableFile>* file,
                           IODebugContext* debug) override {
    return IfPowered([&] {
      IOStatus status = target()->NewWritableFile(path, options, file, debug);
      const auto synced = synced_bytes_[path] = std::make_shared<uint64_t>(0);
      if (status.ok()) *file = std::make_unique<File>(std::move(*file), *this, path, synced);
      return status;
    });
  }

  IOStatus RenameFile(const std::string& from, const std::string& to, const IOOptions& options,
                      IODebugContext* debug) override {
    return IfPowered([&] {
      synced_bytes_.erase(to);
      if (auto moved = synced_bytes_.extract(from)) synced_bytes_[to] = moved.mapped();
      return target()->RenameFile(from, to, options, debug);
    });
  }

  IOStatus DeleteFile(const std::string& path, const IOOptions& options,
                      IODebugContext* debug) override {
    return IfPowered([&] { return target()->DeleteFile(path, options, debug); });
  }

  IOStatus NewDirectory(const std::string&, const IOOptions&,
                        std::unique_ptr<rocksdb::FSDirectory>* folder, IODebugContext*) override {
    struct Unsynced final : rocksdb::FSDirectory {
      IOStatus Fsync(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
      IOStatus Close(const IOOptions&, IODebugContext*) override { return IOStatus::OK(); }
    };
    *folder = std::make_unique<Unsynced>();
    return IOStatus::OK();
  }

 private:
  class File final : public rocksdb::FSWritableFileOwnerWrapper {
   public:
    File(std::unique_ptr<FSWritableFile> file, ForgetfulFiles& files, const std::string& path,
         std::shared_ptr<uint64_t> synced)
        : FSWritableFileOwnerWrapper(std::move(file)),
          files_(files),
          is_log_(path.ends_with(".log")),
          synced_(std::move(synced)) {}

    IOStatus Sync(const IOOptions& options, IODebugContext* debug) override {
      return files_.IfPowered([&] {
        const bool ignored = is_log_ && files_.world_.sabotage == Sabotage::kRocksDbIgnoresSync;
        if (!ignored) *synced_ = GetFileSize(options, debug);
        return IOStatus::OK();
      });
    }
    IOStatus Fsync(const IOOptions& options, IODebugContext* debug) override {
      return Sync(options, debug);
    }

   private:
    ForgetfulFiles& files_;
    bool is_log_;
    std::shared_ptr<uint64_t> synced_;
  };

  // RocksDB's background threads take no steps, so that a seed always replays the same.
  IOStatus IfPowered(const std::function<IOStatus()>& change) {
    if (stepping_ && std::this_thread::get_id() == simulating_) world_.Step();
    const std::lock_guard lock(mutex_);
    if (refusing_) return IOStatus::IOError(std::generic_category().message(EMFILE));
    return dead_ ? IOStatus::IOError("no power") : change();
  }

  friend class RocksRows;
  World& world_;
  const std::thread::id simulating_ = std::this_thread::get_id();
  std::atomic<bool> stepping_ = false;
  std::atomic<bool> dead_ = false;
  std::atomic<bool> refusing_ = false;
  std::mutex mutex_;
  std::map<std::string, std::shared_ptr<uint64_t>> synced_bytes_;
};

class RocksRows final : public Rows {
 public:
  explicit RocksRows(World& world) : world_(world) {}

  Status Open() override {
    files_->stepping_ = false;
    database_.reset();
    files_->Restart(world_.Below(101));
    Result<std::unique_ptr<checkpoint::Database>> database =
        checkpoint::OpenRocksDatabase(dir_.path() / "rows", access_, env_.get());
    if (!database.ok()) return database.status();
    database_ = std::move(*database);
    access_ = checkpoint::Access::kReadWrite;
    files_->stepping_ = true;
    return {};
  }
  void Clear() override { access_ = checkpoint::Access::kStartEmpty; }
  void LosePower() override { files_->LosePower(); }

  Result<std::string> Get(std::string_view key) override { return database_->Get(key); }
  Status ForEach(std::string_view prefix, const checkpoint::Database::Visitor& visit) override {
    return database_->ForEach(prefix, visit);
  }
  Status Write(const checkpoint::Edits& edits) override {
    // RocksDB would append the batch to its log, and Restart might keep it.
    if (!world_.powered()) return Status::IoError("no power");
    const bool fails = world_.OneIn(2 * world_.database_fault_odds);
    return fails ? WriteWhileFilesAreRefused(edits) : database_->Write(edits);
  }

 private:
  // The write fails, and so does the first try to reopen the database. Reopening takes no steps,
  // since what it does depends on the background threads.
  Status WriteWhileFilesAreRefused(const checkpoint::Edits& edits) {
    files_->stepping_ = false;
    files_->refusing_ = true;
    Status failure = database_->Write(edits);
    std::ignore = database_->Get("any");
    files_->refusing_ = false;
    std::ignore = database_->Get("any");
    files_->stepping_ = true;
    return failure;
  }

  World& world_;
  TempDir dir_;
  std::shared_ptr<ForgetfulFiles> files_ = std::make_shared<ForgetfulFiles>(world_);
  std::unique_ptr<rocksdb::Env> env_ = rocksdb::NewCompositeEnv(files_);
  checkpoint::Access access_ = checkpoint::Access::kStartEmpty;
  std::unique_ptr<checkpoint::Database> database_;
};

}  // namespace

std::unique_ptr<Rows> NewRocksRows(World& world) { return std::make_unique<RocksRows>(world); }

}  // namespace varve::testing
