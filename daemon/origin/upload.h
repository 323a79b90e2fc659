#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "daemon/http/body.h"

namespace varve::origin {

// A request body on its way from a source that must be awaited to libcurl, which cannot wait. The
// last bytes are held back until the source has ended well, so the origin never gets the whole of
// a body that fails a check at its end.
class Upload {
 public:
  // With no source the body is empty.
  Upload(http::BodySource* source, std::optional<uint64_t> size_bytes)
      : source_(source), unread_bytes_(size_bytes), ended_(source == nullptr) {}

  bool needs_refill() const { return piece_.empty() && !ended_ && source_ != nullptr; }
  bool done() const { return piece_.empty() && ended_; }

  io::Task<Status> Refill();
  // Moves out what is at hand, and gives its size.
  size_t Take(std::span<char> into);

  // Lets go of the source and its bytes. A Refill under way fails soon.
  void Abandon();
  bool abandoned() const { return source_ == nullptr && !ended_; }

 private:
  io::Task<Result<std::string_view>> ReadSource();

  http::BodySource* source_;
  std::optional<uint64_t> unread_bytes_;
  bool ended_;
  bool reading_ = false;
  std::string_view piece_;
  std::string last_piece_;
};

}  // namespace varve::origin
