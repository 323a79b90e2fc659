// How the cache is to treat each kind of S3 request.
#pragma once

#include <string>
#include <vector>

#include "daemon/cache/request_context.h"
#include "daemon/s3/protocol/message.h"
#include "daemon/s3/protocol/operation.h"
#include "daemon/s3/protocol/payload.h"
#include "daemon/s3/reply.h"

namespace varve::s3 {

// A GET or HEAD of an object, through the cache. What differs from client to client is put into
// each response, never into the store.
class ReadContext final : public cache::RequestContext {
 public:
  ReadContext(Reply& reply, const cache::Upstream& upstream, const Message& message);

  void SetCorsHeaders(http::Headers headers);

  origin::Request OriginRequest() const override;
  void EditResponse(int status, http::Headers& headers) const override;
  io::Task<bool> RespondWithError(const cache::Error& error) const override;

 private:
  Reply& reply_;
  const Message& message_;
  const std::string variant_;
  http::Headers cors_;
};

// A request that is relayed to the origin. Whatever it may change is invalidated.
class RelayContext final : public cache::RequestContext {
 public:
  RelayContext(Reply& reply, const cache::Upstream& upstream, const Message& message, Kind kind);

  // Marks one more key as changed, such as one that the body names.
  void Invalidate(const Address& address);
  // `upload` must outlive this.
  void SetBody(Upload& upload);

  origin::Request OriginRequest() const override { return request; }
  io::Task<bool> RespondWithError(const cache::Error& error) const override;

  origin::Request request;

 private:
  Reply& reply_;
  const Upload* upload_ = nullptr;
  std::vector<std::string> changed_;
};

// Translates one of the cache's own errors into S3's terms.
Error ToS3Error(const cache::Error& error);

}  // namespace varve::s3
