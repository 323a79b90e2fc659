#include "tools/replay/target/response.h"

#include "daemon/cache/rules/range.h"
#include "daemon/http/headers.h"
#include "engine/base/text.h"

namespace varve::replay {
namespace {

// The last cache in the list is the one nearest the client.
Answer FromCacheStatus(std::string_view value) {
  std::string_view last;
  while (const std::optional<std::string_view> cache = http::NextListElement(value)) last = *cache;
  for (size_t at = 0; (at = last.find(';')) != std::string_view::npos;) {
    last.remove_prefix(at + 1);
    const std::string_view parameter = Trim(last.substr(0, last.find(';')));
    if (parameter == "hit" || parameter == "hit=?1") return Answer::kHit;
  }
  return Answer::kMiss;
}

Answer FromWord(std::string_view value) {
  const std::string last = ToLower(value.substr(value.rfind(',') + 1));
  return last.find("hit") != std::string::npos ? Answer::kHit : Answer::kMiss;
}

}  // namespace

Response Summarize(const origin::ResponseHead& head) {
  Response response{.status = head.status, .content_length = head.content_length};
  Answer standard = Answer::kUnlabelled;
  for (const http::Header& field : head.headers) {
    const std::string_view value = field.value;
    const auto is = [&](std::string_view name) { return EqualsIgnoringCase(field.name, name); };
    if (is("content-range")) {
      if (const auto range = cache::ParseContentRange(value))
        response.range_offset = range->span.begin;
    } else if (is(kVersionHeader)) {
      response.version = ParseUnsigned(value).value_or(0);
    } else if (is("cache-status")) {
      standard = FromCacheStatus(value);
    } else if (is("x-cache") || is("x-cache-status") || is("cf-cache-status")) {
      response.answer = FromWord(value);
    } else if (is("x-varnish")) {
      // A hit names the request that fetched the object, too.
      response.answer = value.find(' ') != std::string_view::npos ? Answer::kHit : Answer::kMiss;
    }
  }
  if (standard != Answer::kUnlabelled) response.answer = standard;
  return response;
}

}  // namespace varve::replay
