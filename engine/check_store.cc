#include <fcntl.h>

#include <cerrno>

#include "engine/base/text.h"
#include "engine/checkpoint/recovery.h"
#include "engine/checkpoint/schema.h"
#include "engine/drives/block_device.h"
#include "engine/drives/manifest.h"
#include "engine/engine.h"
#include "engine/log/scanner.h"

namespace varve {
namespace {

struct SegmentsToCheck {
  std::unique_ptr<io::Device> device;
  uint64_t size_bytes = 0;
};

Result<SegmentsToCheck> OpenToCheck(const drives::Folder& folder) {
  const Result<std::optional<std::string>> device = folder.Read(drives::kDeviceFile);
  if (!device.ok()) return device.status();
  const std::string path =
      *device ? std::string(Trim(**device)) : folder.PathOf(drives::kSegmentsFile);
  const uint64_t start_bytes = *device ? drives::BlockDevice::kLabelBytes : 0;
  Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return Status::FromErrno(path, errno);
  // It is the drive that is to be checked, not the page cache; without O_DIRECT that has to do.
  fcntl(file.get(), F_SETFL, O_DIRECT);
  const uint64_t size_bytes = std::max<off_t>(start_bytes, lseek(file.get(), 0, SEEK_END));
  return SegmentsToCheck{std::make_unique<io::FileDevice>(std::move(file), start_bytes),
                         size_bytes - start_bytes};
}

// Segments that the checkpoint knows count even where a file has been cut short of them.
uint32_t SegmentsToExpect(checkpoint::Database& database, uint32_t present) {
  std::ignore = database.ForEach(KeyOf(checkpoint::Table::kSegment), [&](auto key, auto) {
    if (const std::optional<index::SegmentId> id = checkpoint::SegmentOfKey(key)) {
      present = std::max(present, static_cast<uint32_t>(*id) + 1);
    }
  });
  return present;
}

io::Task<Result<CheckReport>> CheckRecords(log::Log& log, checkpoint::Database& database) {
  // It is never run, so what recovery notes goes nowhere.
  checkpoint::Committer committer(log, database, io::Loop::Current());
  const Result<uint64_t> recovered = co_await checkpoint::Recover(log, database, committer);
  if (!recovered.ok()) co_return recovered.status().In("checkpoint");

  CheckReport report;
  for (uint32_t number = 0; number < log.segments.geometry().segment_count; ++number) {
    const index::SegmentId segment{number};
    const uint64_t generation = log.segments.generation(segment);
    if (generation == 0) continue;
    ++report.segments;
    const log::Scan scan = co_await log::ScanWholeSegment(log, segment, generation);
    for (const index::RecordRef& record : scan.records) {
      if (!log.index.EraseAt(record.hash, {segment, record.offset})) continue;
      ++report.sound_records;
      report.sound_bytes += record.size_bytes;
    }
  }
  report.damaged_records = log.index.stats().records;
  co_return report;
}

Result<CheckReport> CheckFolder(const drives::Folder& folder) {
  const Result<std::optional<std::string>> text = folder.Read(drives::kManifestFile);
  if (!text.ok()) return text.status();
  if (!*text) return Status::NotFound("there is no store here");
  const Result<drives::Manifest> manifest = drives::ParseManifest(**text);
  if (!manifest.ok()) return manifest.status();
  const Result<SegmentsToCheck> segments = OpenToCheck(folder);
  if (!segments.ok()) return segments.status();
  const Result<std::unique_ptr<checkpoint::Database>> database = checkpoint::OpenRocksDatabase(
      folder.PathOf(drives::kCheckpointFolder), checkpoint::Access::kReadOnly);
  if (!database.ok()) return database.status().In("checkpoint");
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return loop.status();

  const uint32_t present = std::max<uint64_t>(16, segments->size_bytes / manifest->segment_bytes);
  log::Log log(*segments->device, manifest->secret,
               {SegmentsToExpect(**database, present), manifest->segment_bytes}, {});
  return (*loop)->RunUntilDone(CheckRecords(log, **database));
}

}  // namespace

Result<CheckReport> CheckStore(const std::string& directory) {
  const Result<drives::Folder> folder = drives::Folder::LockToRead(directory);
  if (!folder.ok()) return folder.status().In(directory);
  Result<CheckReport> report = CheckFolder(*folder);
  if (!report.ok()) return report.status().In(directory);
  return report;
}

}  // namespace varve
