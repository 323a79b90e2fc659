#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <vector>

#include "daemon/http/exchange.h"
#include "daemon/s3/protocol/error.h"

namespace varve::s3 {

// An exchange whose responses look like S3's: each has a request id and a Date of its own, even if
// the rest was stored. SDKs set the clock that they sign with by Date, so after an old one their
// next request would be refused.
class Reply final : public http::ExchangeWrapper {
 public:
  // `scratch` is this one's to use for as long as it lives.
  Reply(http::Exchange& inner, uint64_t request_id, std::vector<std::string_view>& scratch);

  // Leaves a header out of request(), so that the cache selects no variant by it.
  void HideRequestHeader(std::string_view name);

  const http::Request& request() const override { return edited_ ? *edited_ : inner().request(); }
  io::Task<bool> Respond(const http::ResponseHead& head, std::string_view body) override;
  void Start(const http::ResponseHead& head, std::optional<uint64_t> body_bytes) override;

  // `headers` is a header block.
  io::Task<bool> RespondWithError(Error error,
                                  http::CacheStatus cache_status = http::kRefusedStatus,
                                  std::string_view headers = {});

 private:
  static constexpr std::string_view kIdName = "x-amz-request-id: ";
  static constexpr size_t kIdBytes = 16;

  const http::ResponseHead& Freshened(const http::ResponseHead& head);

  std::array<char, kIdName.size() + kIdBytes + 2> id_block_;
  std::vector<std::string_view>& blocks_;
  http::ResponseHead head_;
  http::Headers edited_headers_;
  std::optional<http::Request> edited_;
};

}  // namespace varve::s3
