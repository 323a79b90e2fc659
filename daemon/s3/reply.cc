#include "daemon/s3/reply.h"

#include <algorithm>

#include "daemon/s3/origin_answers.h"
#include "engine/digest/digest.h"

namespace varve::s3 {
namespace {

// PrepareForCache gives the name this spelling.
size_t FindDateLine(std::string_view block) {
  constexpr std::string_view kStart = "Date: ";
  size_t at = block.find(kStart);
  while (at != std::string_view::npos && at > 0 && block[at - 1] != '\n') {
    at = block.find(kStart, at + 1);
  }
  return at;
}

}  // namespace

Reply::Reply(http::Exchange& inner, uint64_t request_id, std::vector<std::string_view>& scratch)
    : ExchangeWrapper(inner), blocks_(scratch) {
  char* at = std::copy(kIdName.begin(), kIdName.end(), id_block_.begin());
  for (int shift = 60; shift >= 0; shift -= 4)
    *at++ = "0123456789ABCDEF"[(request_id >> shift) & 15];
  std::copy_n("\r\n", 2, at);
}

void Reply::HideRequestHeader(std::string_view name) {
  edited_ = request();
  edited_headers_ = http::Headers(edited_->headers);
  edited_headers_.Remove(name);
  edited_->headers = edited_headers_;
}

const http::ResponseHead& Reply::Freshened(const http::ResponseHead& head) {
  blocks_.clear();
  for (std::string_view block : head.blocks) {
    if (const size_t date = FindDateLine(block); date != std::string_view::npos) {
      if (date > 0) blocks_.push_back(block.substr(0, date));
      block.remove_prefix(block.find('\n', date) + 1);
    }
    blocks_.push_back(block);
  }
  // Any other response still has the origin's id, which its operator can look up.
  if (MayBeShared(request().method, head.status)) blocks_.push_back(View(id_block_));
  head_ = head;
  head_.blocks = blocks_;
  head_.add_date = true;
  return head_;
}

io::Task<bool> Reply::Respond(const http::ResponseHead& head, std::string_view body) {
  return inner().Respond(Freshened(head), body);
}

void Reply::Start(const http::ResponseHead& head, std::optional<uint64_t> body_bytes) {
  inner().Start(Freshened(head), body_bytes);
}

io::Task<bool> Reply::RespondWithError(Error error, http::CacheStatus cache_status,
                                       std::string_view headers) {
  blocks_ = {"Content-Type: application/xml\r\nCache-Control: no-store\r\n", View(id_block_),
             headers};
  head_ = {
      .status = error.status, .blocks = blocks_, .cache_status = cache_status, .add_date = true};
  const std::string body = ErrorDocument(error, View(id_block_).substr(kIdName.size(), kIdBytes));
  co_return co_await inner().Respond(head_, body);
}

}  // namespace varve::s3
