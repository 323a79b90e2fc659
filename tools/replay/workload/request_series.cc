#include "tools/replay/workload/request_series.h"

#include <algorithm>

namespace varve::replay {

void RequestSeries::Begin(const Request& request, uint64_t seed) {
  given_ = request;
  step_ = FirstStep();
  if (step_ == Step::kAsGiven || !options_.has_ranges()) return;
  random_ = Random(seed);
  PlanRanges();
}

RequestSeries::Step RequestSeries::FirstStep() const {
  if (given_.operation != Operation::kRead) return Step::kAsGiven;
  switch (options_.pattern) {
    case ReadPattern::kGet:
      return Step::kAsGiven;
    case ReadPattern::kRanges:
      return given_.size_bytes == 0 ? Step::kAsGiven : Step::kRanges;
    case ReadPattern::kParquet:
      return options_.parquet_head ? Step::kHead : Step::kTail;
    default:
      return Step::kHead;
  }
}

RequestSeries::Step RequestSeries::StepAfterHead() const {
  if (options_.pattern == ReadPattern::kHead) return Step::kEnd;
  return options_.pattern == ReadPattern::kParquet ? Step::kTail : Step::kAsGiven;
}

void RequestSeries::PlanRanges() {
  end_offset_ = ObjectOf(given_).footer_offset();
  VARVE_CHECK(options_.range_offset < end_offset_);
  const uint64_t room_bytes = end_offset_ - options_.range_offset;
  range_bytes_ = std::min(options_.range_bytes, room_bytes);
  stride_bytes_ = range_bytes_ + std::min(options_.range_gap_bytes, room_bytes - range_bytes_);
  const uint64_t that_fit = (room_bytes - 1) / stride_bytes_ + 1;
  range_count_ = options_.range_count;
  if (range_count_ == 0) range_count_ = options_.pattern == ReadPattern::kParquet ? 1 : that_fit;
  if (options_.range_order != RangeOrder::kRandom) range_count_ = std::min(range_count_, that_fit);
  ranges_done_ = 0;
}

bool RequestSeries::Next(Request& request) {
  const uint64_t size_bytes = given_.size_bytes;
  switch (step_) {
    case Step::kHead:
      request = Part(0, size_bytes);
      request.operation = Operation::kHead;
      step_ = StepAfterHead();
      break;
    case Step::kTail: {
      const uint64_t tail_bytes = std::min(options_.tail_bytes, size_bytes);
      request = Part(size_bytes - tail_bytes, tail_bytes);
      request.is_suffix = options_.parquet_suffix;
      step_ = request.offset > end_offset_ ? Step::kFooter : Step::kRanges;
      break;
    }
    case Step::kFooter:
      request = Part(end_offset_, given_.footer_bytes);
      step_ = Step::kRanges;
      break;
    case Step::kRanges:
      request = NextRange();
      if (++ranges_done_ == range_count_) step_ = Step::kEnd;
      break;
    case Step::kAsGiven:
      request = given_;
      step_ = Step::kEnd;
      break;
    case Step::kEnd:
      return false;
  }
  return true;
}

Request RequestSeries::NextRange() {
  uint64_t offset = options_.range_offset;
  switch (options_.range_order) {
    case RangeOrder::kForward:
      offset += ranges_done_ * stride_bytes_;
      break;
    case RangeOrder::kBackward:
      offset += (range_count_ - 1 - ranges_done_) * stride_bytes_;
      break;
    case RangeOrder::kRandom:
      offset +=
          RandomOffset(random_, end_offset_ - offset - range_bytes_, options_.range_align_bytes);
      break;
  }
  return Part(offset, std::min(range_bytes_, end_offset_ - offset));
}

Request RequestSeries::Part(uint64_t offset, uint64_t length) const {
  Request part = given_;
  part.offset = offset;
  part.length = length;
  return part;
}

}  // namespace varve::replay
