#pragma once

#include <string_view>

#include "daemon/cache/fill/fetch_table.h"
#include "daemon/cache/objects/object_store.h"
#include "daemon/origin/origin.h"

namespace varve::cache {

// Sends a client's read, and sends it again if the origin turned it away over a limit on requests
// or connections that the cache's own ranges may have used up. The last answer is given as it is.
class LimitRetryingOrigin final : public origin::Origin {
 public:
  // `origin_id` has the bytes of the OriginId. All four must outlive this.
  LimitRetryingOrigin(origin::Origin& inner, std::string_view origin_id, FetchTable& table,
                      const ObjectStore& store)
      : inner_(inner), origin_id_(origin_id), table_(table), store_(store) {}

  // Says that the origin has answered this client's request before, so that the client is not to
  // blame for any throttling.
  void set_repeat(bool is_repeat) { is_repeat_ = is_repeat; }
  // Of the last try.
  const Timing& timing() const { return timing_; }

  const origin::Endpoint& endpoint() const override { return inner_.endpoint(); }
  io::Task<origin::SendResult> Send(const origin::Request& request) override;

 private:
  io::Task<origin::SendResult> SendThroughThrottling(const origin::Request& request);

  origin::Origin& inner_;
  const std::string_view origin_id_;
  FetchTable& table_;
  const ObjectStore& store_;
  bool is_repeat_ = false;
  Timing timing_;
};

}  // namespace varve::cache
