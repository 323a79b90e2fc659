#include <mutex>
#include <unordered_map>

#include "tools/replay/workload/workload.h"
#include "tools/trace/reader.h"

namespace varve::replay {
namespace {

// Hands a trace to a job's threads one request at a time, which keeps its order.
class SharedTrace {
 public:
  explicit SharedTrace(const Job& job) : job_(job) {}

  Status Open() {
    Result<std::unique_ptr<trace::Reader>> reader = trace::Reader::Open(job_.trace);
    if (!reader.ok()) return reader.status();
    reader_ = std::move(*reader);
    if (job_.trace_speed > 0 && !reader_->has_times()) {
      return Status::InvalidArgument("trace_speed needs a trace with times").In(job_.trace.path);
    }
    if ((job_.time_based || job_.loops > 1) && !reader_->is_rereadable()) {
      return Status::InvalidArgument("time_based and loops need a trace that is a file");
    }
    return ReadBatch();
  }

  bool Next(Request& request) {
    const std::lock_guard lock(mutex_);
    if (batch_.empty() && !ended_) Refill();
    if (batch_.empty()) return false;
    request = {batch_.front()};
    batch_ = batch_.subspan(1);
    last_time_us_ = request.time_us += pass_start_us_;
    RecallSize(request);
    return true;
  }

  Status status() {
    const std::lock_guard lock(mutex_);
    return status_;
  }

 private:
  Status ReadBatch() {
    const Result<std::span<const trace::Request>> batch = reader_->Next();
    if (batch.ok()) batch_ = *batch;
    return batch.status();
  }

  void Refill() {
    status_ = ReadBatch();
    if (status_.ok() && batch_.empty() && (job_.time_based || ++passes_ < job_.loops)) {
      pass_start_us_ = last_time_us_;
      status_ = Open();
    }
    ended_ = batch_.empty();
  }

  // An object's size is part of its path, but a delete need not state it.
  void RecallSize(Request& request) {
    if (job_.trace.writes != trace::Writes::kKeep) return;
    if (request.operation != Operation::kDelete) {
      sizes_[request.key] = request.size_bytes;
    } else if (const auto known = sizes_.extract(request.key)) {
      request.length = request.size_bytes = known.mapped();
    }
  }

  const Job& job_;
  std::mutex mutex_;
  std::unique_ptr<trace::Reader> reader_;
  std::span<const trace::Request> batch_;
  std::unordered_map<uint64_t, uint64_t> sizes_;
  Status status_;
  bool ended_ = false;
  uint64_t passes_ = 0;
  uint64_t pass_start_us_ = 0;
  uint64_t last_time_us_ = 0;
};

class TracedWorkload final : public Workload {
 public:
  explicit TracedWorkload(std::shared_ptr<SharedTrace> trace) : trace_(std::move(trace)) {}
  bool Next(Request& request) override { return trace_->Next(request); }
  Status status() const override { return trace_->status(); }

 private:
  std::shared_ptr<SharedTrace> trace_;
};

}  // namespace

Result<Workloads> OpenTraceWorkloads(const Job& job) {
  const auto trace = std::make_shared<SharedTrace>(job);
  if (Status opened = trace->Open(); !opened.ok()) return opened;
  Workloads workloads;
  while (workloads.size() < job.threads)
    workloads.push_back(std::make_unique<TracedWorkload>(trace));
  return workloads;
}

}  // namespace varve::replay
