// Loads for a store of real size. bench/suite/large_store.py runs them.
#include <fmt/core.h>

#include <chrono>
#include <filesystem>
#include <fstream>
#include <random>
#include <string>
#include <thread>

#include "engine/base/text.h"
#include "engine/checkpoint/database.h"
#include "engine/checkpoint/schema.h"
#include "engine/drives/folder.h"
#include "engine/engine.h"

namespace varve {
namespace {

constexpr std::string_view kUsage =
    "usage: store_bench write FOLDER CACHE_BYTES MIB\n"
    "       store_bench pretend_full FOLDER CACHE_BYTES RECORDS\n";

Result<std::unique_ptr<Engine>> OpenStore(const std::string& folder, uint64_t cache_bytes) {
  return Engine::Open({.directory = folder,
                       .cache_bytes = cache_bytes,
                       .ram_bytes = 0,
                       .load_wait = std::chrono::minutes(5),
                       .policy = {.name = "fifo"}});
}

double CpuSecondsOfStoreThread() {
  for (const auto& thread : std::filesystem::directory_iterator("/proc/self/task")) {
    std::string name;
    double nanoseconds = 0;
    std::ifstream(thread.path() / "comm") >> name;
    std::ifstream(thread.path() / "schedstat") >> nanoseconds;
    if (name == "varve-store") return nanoseconds / 1e9;
  }
  return 0;
}

// Stores values of 1 MiB as fast as the store takes them, until all are durable.
Status Write(const std::string& folder, uint64_t cache_bytes, uint64_t count) {
  const Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
  if (!loop.ok()) return loop.status();
  const Result<std::unique_ptr<Engine>> opened = OpenStore(folder, cache_bytes);
  if (!opened.ok()) return opened.status();
  Engine& engine = **opened;
  std::string body(std::min(kMiB, engine.max_body_bytes()), '\0');
  std::mt19937_64 random(std::random_device{}());
  for (char& byte : body) byte = static_cast<char>(random());

  const double cpu_before = CpuSecondsOfStoreThread();
  const auto began = std::chrono::steady_clock::now();
  for (uint64_t i = 0; i < count; ++i) {
    const std::string key = std::to_string(random());
    while (!engine.Put(key, "", body)) std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  if (Status flushed = (*loop)->RunUntilDone(engine.Flush()); !flushed.ok()) return flushed;
  const std::chrono::duration<double> taken = std::chrono::steady_clock::now() - began;
  const EngineStats stats = engine.Stats();
  if (stats.io_errors > 0) return Status::IoError("some writes failed");
  fmt::print("{{\"bytes\": {}, \"seconds\": {}, \"store_cpu_seconds\": {}}}\n",
             stats.admitted_bytes, taken.count(), CpuSecondsOfStoreThread() - cpu_before);
  return engine.Close();
}

// The rows of a sealed segment with that many records of one size.
void AddSegment(index::SegmentId segment, uint64_t generation, uint32_t segment_bytes,
                uint32_t count, checkpoint::Edits& edits) {
  using checkpoint::Table;
  std::mt19937_64 random(generation);
  const uint32_t size_bytes = RoundDown(segment_bytes / count, index::kRecordAlignmentBytes);
  std::vector<index::RecordRef> records;
  records.reserve(count);
  for (uint32_t i = 0; i < count; ++i) {
    records.push_back({index::Hash{random()}, i * size_bytes, size_bytes});
  }
  // The counter past the last record makes the next stop rewrite the row, as if it had been hit.
  std::string counters;
  for (uint32_t i = 0; i <= count; ++i) checkpoint::SetCounter(counters, i, 1);
  const checkpoint::SegmentRow row{generation, index::QueuePosition{.rank = generation}};
  constexpr auto kPut = checkpoint::Edit::Kind::kPut;
  edits.push_back({kPut, KeyOf(Table::kSegment, segment), EncodeSegmentRow(row)});
  edits.push_back({kPut, KeyOf(Table::kSummary, segment), checkpoint::EncodeSummary(records)});
  edits.push_back({kPut, KeyOf(Table::kCounters, segment), counters});
}

// Gives an empty store the checkpoint of a full one. Loading and stopping read no sealed segment,
// so they cost what they would if the records were there.
Status PretendFull(const std::string& folder, uint64_t cache_bytes, uint64_t records) {
  constexpr uint32_t kFreeSegments = 32;
  constexpr size_t kEditsPerBatch = 3'000;
  Result<std::unique_ptr<Engine>> engine = OpenStore(folder, cache_bytes);
  if (!engine.ok()) return engine.status();
  const EngineStats stats = (*engine)->Stats();
  engine->reset();
  const uint64_t sealed = stats.capacity_bytes / stats.segment_bytes - kFreeSegments;

  const auto database = checkpoint::OpenRocksDatabase(folder + "/" + drives::kCheckpointFolder,
                                                      checkpoint::Access::kReadWrite);
  if (!database.ok()) return database.status();
  const std::string head_key = KeyOf(checkpoint::Table::kHead);
  const Result<std::string> head_bytes = (*database)->Get(head_key);
  if (!head_bytes.ok()) return head_bytes.status();
  std::optional<checkpoint::Head> head = checkpoint::DecodeHead(*head_bytes);
  if (!head) return Status::Corruption("the checkpoint's head is malformed");

  checkpoint::Edits edits;
  for (uint32_t i = 0; i < sealed; ++i) {
    const uint64_t count = records * (i + 1) / sealed - records * i / sealed;
    AddSegment(index::SegmentId{kFreeSegments + i}, head->next_generation++, stats.segment_bytes,
               std::max<uint64_t>(count, 1), edits);
    if (edits.size() < kEditsPerBatch) continue;
    if (Status written = (*database)->Write(edits); !written.ok()) return written;
    edits.clear();
  }
  edits.push_back({checkpoint::Edit::Kind::kPut, head_key, EncodeHead(*head)});
  return (*database)->Write(edits);
}

Status Run(const std::vector<std::string>& arguments) {
  if (arguments.size() == 4) {
    const std::optional<uint64_t> cache_bytes = ParseUnsigned(arguments[2]);
    const std::optional<uint64_t> count = ParseUnsigned(arguments[3]);
    if (cache_bytes && count) {
      if (arguments[0] == "write") return Write(arguments[1], *cache_bytes, *count);
      if (arguments[0] == "pretend_full") return PretendFull(arguments[1], *cache_bytes, *count);
    }
  }
  return Status::InvalidArgument(std::string(kUsage));
}

}  // namespace
}  // namespace varve

int main(int argc, char** argv) {
  const varve::Status status = varve::Run({argv + 1, argv + argc});
  if (!status.ok()) fmt::print(stderr, "{}\n", status.message());
  return status.ok() ? 0 : 1;
}
