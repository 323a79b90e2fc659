#include "daemon/cache/fill/first_request.h"

#include <utility>

#include "daemon/cache/fill/origin_stream.h"
#include "daemon/cache/rules/conditions.h"
#include "daemon/cache/rules/fields.h"
#include "daemon/http/date.h"

namespace varve::cache {
namespace {

// One condition only: an origin that heeded the date alone would miss a change within its second.
void AddValidators(origin::Request& request, const ObjectMeta& stored) {
  if (const std::optional<std::string_view> tag = FindField(stored.headers, "ETag")) {
    request.headers.Add("If-None-Match", *tag);
  } else if (const auto modified = FindField(stored.headers, "Last-Modified")) {
    request.headers.Add("If-Modified-Since", *modified);
  }
}

io::Task<Result<FirstResponse>> SendOnce(Worker& worker, origin::Request& request,
                                         std::optional<Range> range) {
  request.headers.Remove("Range");
  if (range) request.headers.Add("Range", FormatRange(*range));
  FirstResponse first;
  first.timing.asked_ms = worker.shared.NowMs();
  Result<std::unique_ptr<origin::Response>> response = co_await worker.origin.Send(request);
  if (!response.ok()) co_return response.status();
  first.timing.answered_ms = worker.shared.NowMs();
  first.response = std::move(*response);
  first.is_range = range && first.response->status == 206;
  const ContentRange faulty = {{0, 0}, 0};
  first.extent = ExtentOf(*first.response, first.is_range).value_or(faulty);
  first.asked = first.extent.span;
  if (first.is_range) first.asked = Resolve(*range, first.extent.body_bytes).value_or(faulty.span);
  co_return first;
}

// Whether the origin refuses all ranges, has an empty object, or sent other bytes.
bool IsRangeOfNoUse(const Range& range, const FirstResponse& first) {
  const int status = first.response->status;
  if (status == 501 || (status == 416 && range.span.begin == 0)) return true;
  return first.is_range && (first.asked.empty() || !first.extent.span.Has(first.asked.begin));
}

// Without a strong validator no second response can be joined to this one.
bool IsEnough(const FirstResponse& first, const CacheRequest& client) {
  const uint64_t total = first.extent.body_bytes;
  const Span needed =
      client.range ? Resolve(*client.range, total).value_or(first.asked) : Span{0, total};
  if (client.head_only || (first.extent.span.Covers(first.asked) && first.asked.Covers(needed))) {
    return true;
  }
  return HasStrongValidator(
      FieldsToStore(first.response->headers, Extent::kPart, first.timing.answered_ms));
}

// What to ask for after a range that was not enough.
std::optional<Range> AllThatIsNeeded(const Limits& limits, const CacheRequest& client,
                                     uint64_t total) {
  if (!client.range || total <= limits.whole_fetch_bytes) return std::nullopt;
  const Span needed = Resolve(*client.range, total).value_or(Span{0, total});
  return Range{.span = {RoundDown(needed.begin, limits.chunk_bytes),
                        RoundUp(needed.end, limits.chunk_bytes)}};
}

}  // namespace

io::Task<Result<FirstResponse>> SendFirstRequest(Worker& worker, origin::Request& request,
                                                 const CacheRequest& client,
                                                 const ObjectMeta* stored, bool whole) {
  const Limits& limits = worker.shared.limits;
  RemoveRangeAndConditions(request);
  if (stored != nullptr) AddValidators(request, *stored);
  std::optional<Range> range;
  if (client.head_only) {
    request.method = "HEAD";
  } else if (!whole && !client.selects_part) {
    range = FirstRun(client.range, limits.chunk_bytes, limits.run_bytes);
  }
  // Each turn but the last gives up HEAD, the first range or the wider one.
  for (bool widened = false;;) {
    Result<FirstResponse> first = co_await SendOnce(worker, request, range);
    if (!first.ok()) co_return first;
    const int status = first->response->status;
    if (request.method == "HEAD" && (status == 405 || status == 501)) {
      request.method = "GET";
      if (!client.selects_part) range = Range{.span = {0, 1}};
    } else if (range && IsRangeOfNoUse(*range, *first)) {
      range.reset();
    } else if (status == 416 || (status == 206 && !range && !client.selects_part) ||
               (status == 304 && stored == nullptr)) {
      co_return FirstResponse();
    } else if (first->is_range && !IsEnough(*first, client)) {
      range = std::exchange(widened, true)
                  ? std::nullopt
                  : AllThatIsNeeded(limits, client, first->extent.body_bytes);
    } else {
      co_return first;
    }
  }
}

}  // namespace varve::cache
