#include "engine/store/store_thread.h"

#include "engine/checkpoint/purge_rows.h"
#include "engine/checkpoint/recovery.h"

namespace varve::store {

StoreThread::StoreThread(log::Log& log, ram::RamTier& ram, checkpoint::Database& database,
                         io::Loop& blocking, uint64_t write_queue_bytes,
                         std::shared_ptr<Counter> checkpoint_read_bytes)
    : log_(log),
      ram_(ram),
      database_(database),
      checkpoint_read_bytes_(std::move(checkpoint_read_bytes)),
      committer_(log, database, blocking),
      hints_(log, committer_, {database, *checkpoint_read_bytes_}, blocking),
      allocator_(log, committer_),
      writer_(log, committer_, allocator_, [this] { admitter_.UnpinWritten(); }),
      reclaimer_(log, committer_, allocator_, writer_),
      admitter_(log, committer_, writer_, ram, write_queue_bytes),
      inbox_([this] { Collect(); }) {}

io::Task<Status> StoreThread::Start() {
  const Result<uint64_t> last_round =
      co_await checkpoint::Recover(log_, database_, committer_, *checkpoint_read_bytes_);
  if (!last_round.ok()) co_return last_round.status();
  recovered_records_ = log_.index.stats().records;

  tasks_.Spawn(committer_.Run(*last_round));
  allocator_.Start();
  ExpirePurges();
  // The committer copes with a database that refuses writes, now as at any later time.
  const Status committed = co_await committer_.Commit();
  if (!committed.ok()) {
    co_await Abandon();
    co_return committed;
  }
  tasks_.Spawn(writer_.Run());
  tasks_.Spawn(reclaimer_.Run());
  tasks_.Spawn(admitter_.Run());
  tasks_.Spawn(hints_.Run());
  tasks_.Spawn(FollowProgress());
  co_return Status();
}

io::Task<Status> StoreThread::Stop() {
  co_await committer_.AwaitRetry();
  Collect();
  admitter_.EndProbation();
  while (!admitter_.is_idle() && can_progress()) co_await log_.progress.Wait();
  Status status = co_await Flush();
  if (status.ok()) {
    writer_.SealAll();
    status = co_await Flush();
  }
  if (status.ok()) {
    co_await hints_.Save();
    status = co_await Flush();
  }
  co_await Abandon();
  co_return status;
}

io::Task<> StoreThread::Abandon() {
  log_.stopping = true;
  log_.progress.NotifyAll();
  co_await tasks_.Join();
}

io::Task<Status> StoreThread::Commit() {
  Collect();
  return committer_.Commit();
}

// Nothing is appended between the stamp and the sweep, so every older value is either on flash
// with a lower stamp or in RAM.
void StoreThread::PurgePrefix(const std::string& prefix) {
  Purge(prefix);
  ram_.RemoveByPrefix(prefix);
}

io::Task<Status> StoreThread::ErasePrefix(std::string prefix) {
  PurgePrefix(prefix);
  co_return co_await Commit();
}

io::Task<Status> StoreThread::EraseOutside(log::KeyShare share) {
  Purge(std::move(share));
  return Commit();
}

void StoreThread::Purge(log::Purges::Scope scope) {
  const log::Purges::Purge purge{log_.next_stamp++, log_.next_generation};
  checkpoint::NotePurges(log_.purges.Add(std::move(scope), purge), committer_);
}

void StoreThread::ExpirePurges() {
  checkpoint::NotePurges(log_.purges.Expire(log_.segments.oldest_generation()), committer_);
}

io::Task<Status> StoreThread::Flush() {
  Collect();
  const uint64_t enqueued = admitter_.enqueued();
  while (admitter_.handled() < enqueued && can_progress()) co_await log_.progress.Wait();
  while (!reclaimer_.has_caught_up() && can_progress()) co_await log_.progress.Wait();
  co_await writer_.Flush();
  const Status committed = co_await committer_.Commit();
  PublishLevels();
  co_return committed.ok() ? committer_.failure() : committed;
}

void StoreThread::Collect() {
  Inbox::Batch batch = inbox_.Take();
  for (const Invalidation& invalidation : batch.invalidations) {
    const std::optional<index::Place>& place = invalidation.place;
    if (place && log_.segments.generation(place->segment) == invalidation.generation) {
      committer_.NoteDead(*place);
    }
    reclaimer_.Invalidate(invalidation.hash);
  }
  admitter_.Enqueue(std::move(batch.items));
}

void StoreThread::PublishLevels() {
  const Levels levels{log_.index.stats(), allocator_.free_segments()};
  const std::lock_guard lock(levels_mutex_);
  levels_ = levels;
}

io::Task<> StoreThread::FollowProgress() {
  for (uint64_t generation = log_.next_generation; !log_.stopping;) {
    const bool renewed = std::exchange(generation, log_.next_generation) != log_.next_generation;
    if (renewed && log_.purges.size() > 0) ExpirePurges();
    PublishLevels();
    co_await log_.progress.Wait();
  }
}

void StoreThread::AddTo(EngineStats& stats) const {
  stats.refused_admissions += admitter_.counters().refused.value();
  stats.admitted_bytes += admitter_.counters().admitted_bytes.value();
  stats.write_queue_bytes += admitter_.queue_bytes();
  stats.checkpoints += committer_.commits();
  stats.checkpoint_write_bytes += database_.written_bytes();
  const auto lag = std::chrono::ceil<std::chrono::milliseconds>(committer_.lag());
  stats.checkpoint_lag_ms = std::max<uint64_t>(stats.checkpoint_lag_ms, lag.count());
  stats.recovered_records += recovered_records_;
  stats.erased_prefixes = std::max<uint64_t>(stats.erased_prefixes, log_.purges.prefix_count());

  const std::lock_guard lock(levels_mutex_);
  stats.records += levels_.index.records;
  stats.ghosts += levels_.index.ghosts;
  stats.index_bytes += levels_.index.memory_bytes;
  stats.small_segments += levels_.index.small_segments;
  stats.main_segments += levels_.index.main_segments;
  stats.free_segments += levels_.free_segments;
}

}  // namespace varve::store
