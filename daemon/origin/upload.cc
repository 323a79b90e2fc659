#include "daemon/origin/upload.h"

#include "daemon/http/response_head.h"

namespace varve::origin {

io::Task<Result<http::Pieces>> Upload::Next() {
  Result<std::string_view> piece = co_await ReadSource();
  if (!piece.ok()) co_return piece.status();
  done_ = piece->empty();
  if (!unread_bytes_) {
    held_.clear();
    http::AppendChunkSize(piece->size(), held_);
    co_return http::Pieces{held_, *piece, "\r\n"};
  }
  if (done_ || *unread_bytes_ > 0) co_return http::Pieces{"", *piece};
  held_ = *piece;
  piece = co_await ReadSource();
  if (!piece.ok()) co_return piece.status();
  done_ = true;
  co_return http::Pieces{"", held_};
}

io::Task<Result<std::string_view>> Upload::ReadSource() {
  Result<std::string_view> piece = std::string_view();
  if (!abandoned_) {
    reading_ = true;
    piece = co_await source_->Read();
    reading_ = false;
  }
  if (abandoned_) co_return Status::Cancelled("the upload was given up");
  if (!piece.ok() || !unread_bytes_) co_return piece;
  if (piece->size() > *unread_bytes_ || (piece->empty() && *unread_bytes_ > 0)) {
    co_return Status::InvalidArgument("the request's body does not have its stated length");
  }
  *unread_bytes_ -= piece->size();
  co_return piece;
}

void Upload::Abandon() {
  abandoned_ = true;
  if (reading_) source_->Cancel();
}

}  // namespace varve::origin
