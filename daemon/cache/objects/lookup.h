// From a request to its stored response: markers, then the record, then its refresh.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/cache/objects/object.h"
#include "daemon/cache/request_context.h"
#include "daemon/cache/rules/cache_request.h"
#include "daemon/cache/shared.h"
#include "engine/engine.h"
#include "engine/io/task.h"

namespace varve::cache {

struct Found {
  std::string primary_key;  // Holds the object, or the marker for `vary`.
  std::string vary;
  std::string record_key;  // Where this request's response is, or would be.
  std::optional<Object> object;
};

// What is known already of the record at Keys::Object(context.key), which saves a second look.
struct FirstLook {
  std::optional<Value> record;  // All of it.
  bool absent = false;
};

// Reads with the head as much of a one-record body as the request is likely to need.
io::Task<Found> Lookup(Shared& shared, const RequestContext& context, const CacheRequest& request,
                       FirstLook look);

// The head in a refresh record, if it belongs to `original`.
std::optional<ObjectMeta> RefreshedHead(const ObjectMeta& original,
                                        const std::optional<Value>& refresh);

// The first chunk of `bytes` that seems not to be stored. Reads nothing.
std::optional<uint64_t> FirstMissingChunk(const Engine& engine, const Object& object, Span bytes);

}  // namespace varve::cache
