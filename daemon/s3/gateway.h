#pragma once

#include <cstdint>
#include <memory>
#include <string_view>
#include <vector>

#include "daemon/cache/cache.h"
#include "daemon/http/exchange.h"
#include "daemon/s3/cors.h"
#include "daemon/s3/gatekeeper.h"
#include "daemon/s3/reply.h"

namespace varve::s3 {

// One worker's S3 endpoint. It authorises each request and steers it through the cache.
class Gateway final : public http::Handler {
 public:
  // `upstream` must lead through a SigningOrigin. All the arguments must outlive this.
  Gateway(ClientRegistry& clients, OriginAccount& account, cache::Handler& cache,
          const cache::Upstream& upstream);

  io::Task<> Handle(http::Exchange& exchange) override;

 private:
  // The memory of one request, kept for the next so that a hit allocates nothing.
  struct Scratch {
    Message message;
    std::vector<std::string_view> blocks;
  };

  std::unique_ptr<Scratch> TakeScratch();
  // A Relay function has responded to the client, unless it returns a refusal.
  io::Task<Refusal> Relay(Reply& reply, const Message& message, const Admission& admission);
  io::Task<Refusal> RelayBatchDelete(Reply& reply, const Message& message,
                                     const Admission& admission);
  io::Task<Refusal> RelayForm(Reply& reply, const Message& message);
  void Count(const Refusal& refusal);

  ClientRegistry& clients_;
  OriginAccount& account_;
  const Addressing addressing_;
  cache::Handler& cache_;
  const cache::Upstream& upstream_;
  Gatekeeper gatekeeper_;
  CorsMemory cors_;
  std::vector<std::unique_ptr<Scratch>> spare_;
  uint64_t next_request_id_;
};

}  // namespace varve::s3
