#include "daemon/origin/upload.h"

namespace varve::origin {

io::Task<Status> Upload::Refill() {
  Result<std::string_view> piece = co_await ReadSource();
  if (!piece.ok()) co_return piece.status();
  if (piece->empty() || unread_bytes_ != uint64_t{0}) {
    ended_ = piece->empty();
    piece_ = *piece;
    co_return Status();
  }
  last_piece_ = *piece;
  piece = co_await ReadSource();
  if (!piece.ok()) co_return piece.status();
  ended_ = true;
  piece_ = last_piece_;
  co_return Status();
}

io::Task<Result<std::string_view>> Upload::ReadSource() {
  reading_ = true;
  Result<std::string_view> piece = co_await source_->Read();
  reading_ = false;
  if (source_ == nullptr) co_return Status::Cancelled("the upload was given up");
  if (!piece.ok() || !unread_bytes_) co_return piece;
  if (piece->size() > *unread_bytes_ || (piece->empty() && *unread_bytes_ > 0)) {
    co_return Status::InvalidArgument("the request's body does not have its stated length");
  }
  *unread_bytes_ -= piece->size();
  co_return piece;
}

size_t Upload::Take(std::span<char> into) {
  const size_t size = piece_.copy(into.data(), into.size());
  piece_.remove_prefix(size);
  return size;
}

void Upload::Abandon() {
  if (done() || source_ == nullptr) return;
  if (reading_) source_->Cancel();
  source_ = nullptr;
  ended_ = false;
  piece_ = {};
}

}  // namespace varve::origin
