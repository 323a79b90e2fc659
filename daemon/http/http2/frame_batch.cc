#include "daemon/http/http2/frame_batch.h"

#include "engine/base/units.h"

namespace varve::http {

void FrameBatch::Copy(std::string_view bytes) {
  copied_ += bytes;
  size_bytes_ += bytes.size();
}

void FrameBatch::Borrow(std::string_view bytes) {
  loans_.push_back({copied_.size(), bytes});
  size_bytes_ += bytes.size();
}

void FrameBatch::Clear() {
  // An idle connection is not to keep a large buffer.
  constexpr size_t kMaxKeptBytes = 16 * kKiB;
  if (copied_.size() > kMaxKeptBytes) std::string().swap(copied_);
  copied_.clear();
  loans_.clear();
  size_bytes_ = 0;
}

std::span<const std::string_view> FrameBatch::Gather() {
  pieces_.clear();
  const std::string_view copied = copied_;
  size_t position = 0;
  for (const Loan& loan : loans_) {
    pieces_.push_back(copied.substr(position, loan.position - position));
    pieces_.push_back(loan.bytes);
    position = loan.position;
  }
  if (position < copied.size()) pieces_.push_back(copied.substr(position));
  return pieces_;
}

}  // namespace varve::http
