#include "tools/sim/workload/workload.h"

#include <algorithm>
#include <utility>

#include "tools/sim/workload/object_table.h"

namespace varve::sim {
namespace {

// An event is a varint of its object and these bits, then one for each field that the bits name.
constexpr uint64_t kHasSize = 1;  // It is a read.
constexpr uint64_t kHasRange = 2;
constexpr uint64_t kHasDelay = 4;
constexpr int kFieldBits = 3;

constexpr size_t kBatchEvents = 512;
constexpr ptrdiff_t kMaxEventBytes = 50;
constexpr size_t kLookAhead = 12;
// Keeps sums of sizes far from overflow, and the chunks of one read few enough to walk.
constexpr uint64_t kMaxObjectBytes = uint64_t{1} << 46;

void PutVarint(uint8_t*& to, uint64_t value) {
  for (; value >= 0x80; value >>= 7) *to++ = value | 0x80;
  *to++ = value;
}

// Unchecked, unlike Decoder::Varint: this is the inner loop of every run.
uint64_t TakeVarint(const uint8_t*& from) {
  uint64_t value = 0;
  for (int shift = 0;; shift += 7) {
    const uint8_t byte = *from++;
    value |= uint64_t{byte & 0x7fU} << shift;
    if (byte < 0x80) return value;
  }
}

void CountRow(const trace::Request& request, Totals& totals) {
  const bool is_read = request.operation == trace::Operation::kRead;
  totals.reads += is_read;
  totals.ranged_reads += is_read && request.is_ranged();
  totals.writes += request.operation == trace::Operation::kWrite;
  totals.deletes += request.operation == trace::Operation::kDelete;
  totals.heads += request.operation == trace::Operation::kHead;
  totals.duration_ms = request.time_us / 1000;
}

}  // namespace

class Workload::Builder {
 public:
  explicit Builder(double sample_rate)
      : max_sampled_(sample_rate >= 1 ? UINT64_MAX : static_cast<uint64_t>(sample_rate * 0x1p64)) {
    workload_.sample_rate_ = sample_rate;
  }

  Status Add(std::span<const trace::Request> requests) {
    if (requests.size() > ObjectTable::kMaxObjects - objects_.size()) {
      return Status::InvalidArgument("the trace has over 4 billion objects; use --sample");
    }
    for (size_t at = 0; at < requests.size(); ++at) {
      if (at + kLookAhead < requests.size()) objects_.Prefetch(KeyOf(requests[at + kLookAhead]));
      if (requests[at].size_bytes > kMaxObjectBytes) {
        return Status::InvalidArgument("the trace has an object of " +
                                       std::to_string(requests[at].size_bytes) +
                                       " bytes; the limit is 64 TiB");
      }
      Add(requests[at]);
    }
    return {};
  }

  Result<Workload> Finish() {
    if (workload_.totals_.reads == 0) {
      return Status::InvalidArgument("the trace has no reads; see --trace_writes");
    }
    if (workload_.read_count_ == 0) return Status::InvalidArgument("--sample left no reads");
    CloseBlock();
    workload_.object_count_ = objects_.size();
    workload_.footprint_bytes_ =
        static_cast<double>(workload_.footprint_bytes_) / workload_.sample_rate_;
    return std::move(workload_);
  }

 private:
  // The offset keeps key 0, which is often the hottest, from being in every sample.
  static uint64_t KeyOf(const trace::Request& request) {
    return Scramble(request.key + 0x9e3779b97f4a7c15);
  }

  void Add(const trace::Request& request) {
    CountRow(request, workload_.totals_);
    if (request.operation == trace::Operation::kHead) return;
    const bool is_read = request.operation == trace::Operation::kRead;
    const uint64_t key = KeyOf(request);
    if (key > max_sampled_) {
      if (is_read) workload_.totals_.read_bytes += request.length;
      return;
    }
    ObjectTable::Object& object = objects_[key];
    if (!is_read) objects_.SetSize(object, 0);
    Encode(is_read ? Read(request, object) : Event{.object = object.id, .is_read = false},
           request.time_us / 1000);
  }

  Event Read(const trace::Request& request, ObjectTable::Object& object) {
    const bool ranged = request.is_ranged();
    uint64_t size_bytes = objects_.SizeOf(object);
    if (size_bytes == 0 || (ranged && request.offset + request.length > size_bytes)) {
      size_bytes = std::max<uint64_t>(request.size_bytes, 1);
      objects_.SetSize(object, size_bytes);
      if (!object.was_read) workload_.footprint_bytes_ += size_bytes;
      object.was_read = 1;
    }
    const uint64_t length = ranged ? request.length : size_bytes;
    ++workload_.read_count_;
    workload_.totals_.read_bytes += length;
    return {object.id, true, size_bytes, request.offset, length};
  }

  void Encode(const Event& event, uint64_t time_ms) {
    const uint64_t fields = (event.is_read ? kHasSize : 0) |
                            (event.length != event.size_bytes ? kHasRange : 0) |
                            (time_ms != time_ms_ ? kHasDelay : 0);
    if (limit_ - end_ < kMaxEventBytes) OpenBlock();
    PutVarint(end_, uint64_t{event.object} << kFieldBits | fields);
    if (fields & kHasSize) PutVarint(end_, event.size_bytes);
    if (fields & kHasRange) {
      PutVarint(end_, event.offset);
      PutVarint(end_, event.length);
    }
    if (fields & kHasDelay) PutVarint(end_, time_ms - std::exchange(time_ms_, time_ms));
  }

  void OpenBlock() {
    if (!workload_.blocks_.empty()) CloseBlock();
    end_ = workload_.blocks_.emplace_back(index::kHugePageBytes).data();
    limit_ = end_ + index::kHugePageBytes;
  }

  void CloseBlock() { workload_.blocks_.back().resize(end_ - workload_.blocks_.back().data()); }

  const uint64_t max_sampled_;
  Workload workload_;
  ObjectTable objects_;
  uint8_t* end_ = nullptr;
  uint8_t* limit_ = nullptr;
  uint64_t time_ms_ = 0;
};

Result<Workload> Workload::Load(trace::Reader& reader, double sample_rate) {
  Builder builder(sample_rate);
  for (;;) {
    const Result<std::span<const trace::Request>> requests = reader.Next();
    if (!requests.ok()) return requests.status();
    if (requests->empty()) return builder.Finish();
    if (Status added = builder.Add(*requests); !added.ok()) return added;
  }
}

bool Workload::Decode(Cursor& cursor, std::vector<Event>& events) const {
  if (cursor.block == blocks_.size()) return false;
  const index::HugeVector<uint8_t>& block = blocks_[cursor.block];
  const uint8_t* from = block.data() + cursor.offset;
  const uint8_t* const end = block.data() + block.size();
  uint64_t time_ms = cursor.time_ms;
  events.resize(kBatchEvents);
  size_t count = 0;
  while (count < kBatchEvents && from != end) {
    Event& event = events[count++];
    const uint64_t head = TakeVarint(from);
    event.object = head >> kFieldBits;
    event.is_read = head & kHasSize;
    event.size_bytes = head & kHasSize ? TakeVarint(from) : 0;
    event.offset = head & kHasRange ? TakeVarint(from) : 0;
    event.length = head & kHasRange ? TakeVarint(from) : event.size_bytes;
    if (head & kHasDelay) time_ms += TakeVarint(from);
    event.time_ms = time_ms;
  }
  events.resize(count);
  const size_t offset = from - block.data();
  cursor =
      from == end ? Cursor{cursor.block + 1, 0, time_ms} : Cursor{cursor.block, offset, time_ms};
  return true;
}

}  // namespace varve::sim
