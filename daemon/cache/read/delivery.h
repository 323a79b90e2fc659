#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>

#include "daemon/cache/fill/fill.h"
#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/objects/object.h"
#include "daemon/cache/read/body_reader.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/shared.h"

namespace varve::cache {

// What is left to do for a read.
enum class Next : uint8_t { kDone, kLookAgain, kPass };

// How a request is reported.
struct Label {
  std::string cache_status;
  Counter Counters::*requests = nullptr;
};

// Answers one request from one version of an object. Nothing is sent until the first bytes are at
// hand, so until then the caller can start afresh; a failure after that aborts the connection.
class Delivery {
 public:
  struct Source {
    Object object;
    std::optional<uint64_t> missing_chunk;     // The first that is known to be.
    std::shared_ptr<Fill::Cursor> hold;        // As in Outcome.
    std::unique_ptr<OriginStream> own_stream;  // For a body that is not shared.
  };

  Delivery(Worker& worker, const RequestContext& context, const CacheRequest& request,
           Source source, Label label);

  io::Task<Next> Run();

 private:
  io::Task<> LearnLength();
  io::Task<> SendAtOnce(const Answer& answer);
  io::Task<Next> SendBody(const Answer& answer);
  io::Task<> Stream(BodyReader& reader, std::string_view piece);
  io::Task<Next> Fail(Status failure);
  void CountRequest();
  void CountBytes(uint64_t bytes);

  Worker& worker_;
  Counters& counters_;
  const RequestContext& context_;
  http::Exchange& exchange_;
  const CacheRequest& request_;
  Source source_;
  Label label_;
};

}  // namespace varve::cache
