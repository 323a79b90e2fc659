#include "daemon/cache/rules/conditions.h"

#include "daemon/cache/rules/fields.h"
#include "daemon/http/date.h"

namespace varve::cache {
namespace {

bool IsWeak(std::string_view tag) { return tag.starts_with("W/"); }

bool ListHasTag(std::string_view list, std::optional<std::string_view> tag, bool strongly) {
  while (const std::optional<std::string_view> element = http::NextListElement(list)) {
    if (*element == "*") return true;
    if (!tag || (strongly && (IsWeak(*tag) || IsWeak(*element)))) continue;
    if (OpaqueTag(*element) == OpaqueTag(*tag)) return true;
  }
  return false;
}

std::optional<int64_t> DateIn(std::optional<std::string_view> value) {
  return value ? http::ParseDate(*value) : std::nullopt;
}

// A 412 or 304, if the conditions call for one.
std::optional<Answer> CheckConditions(std::string_view stored, http::HeaderView request) {
  const std::optional<std::string_view> tag = FindField(stored, "ETag");
  const std::optional<int64_t> modified = DateIn(FindField(stored, "Last-Modified"));
  if (const std::optional<std::string> list = request.Join("If-Match")) {
    if (!ListHasTag(*list, tag, /*strongly=*/true)) return Answer{412, {0, 0}, "If-Match"};
  } else if (const std::optional<int64_t> limit = DateIn(request.Find("If-Unmodified-Since"))) {
    if (modified && *modified > *limit) return Answer{412, {0, 0}, "If-Unmodified-Since"};
  }
  if (const std::optional<std::string> list = request.Join("If-None-Match")) {
    if (ListHasTag(*list, tag, /*strongly=*/false)) return Answer{304, {0, 0}};
  } else if (const std::optional<int64_t> limit = DateIn(request.Find("If-Modified-Since"))) {
    const std::optional<int64_t> since = modified ? modified : DateIn(FindField(stored, "Date"));
    if (since && *since <= *limit) return Answer{304, {0, 0}};
  }
  return std::nullopt;
}

bool IfRangeHolds(std::string_view stored, http::HeaderView request) {
  const std::optional<std::string_view> value = request.Find("If-Range");
  if (!value) return true;
  if (const std::optional<int64_t> date = http::ParseDate(*value)) {
    return date == DateIn(FindField(stored, "Last-Modified"));
  }
  return *value != "*" && ListHasTag(*value, FindField(stored, "ETag"), /*strongly=*/true);
}

}  // namespace

std::string_view OpaqueTag(std::string_view tag) {
  if (IsWeak(tag)) tag.remove_prefix(2);
  if (tag.size() >= 2 && tag.front() == '"' && tag.back() == '"') {
    tag = tag.substr(1, tag.size() - 2);
  }
  return tag;
}

std::optional<int64_t> SettledModifiedTime(std::string_view block) {
  const std::optional<int64_t> modified = DateIn(FindField(block, "Last-Modified"));
  const std::optional<int64_t> date = DateIn(FindField(block, "Date"));
  return modified && date && *modified < *date ? modified : std::nullopt;
}

bool HasStrongValidator(std::string_view block) {
  if (const std::optional<std::string_view> tag = FindField(block, "ETag")) {
    return !IsWeak(*tag) && !OpaqueTag(*tag).empty();
  }
  return SettledModifiedTime(block).has_value();
}

bool SameValidator(std::string_view stored, http::HeaderView response) {
  const auto same = [&](std::string_view name) {
    return FindField(stored, name) == response.Find(name);
  };
  return same("Content-Encoding") && same("ETag") &&
         (response.Has("ETag") || same("Last-Modified"));
}

Answer Decide(const ObjectMeta& meta, const CacheRequest& request, http::HeaderView headers) {
  const Answer whole = {meta.status, {0, meta.body_bytes}};
  if (meta.status / 100 != 2) return whole;
  if (request.conditional) {
    if (const std::optional<Answer> early = CheckConditions(meta.headers, headers)) return *early;
  }
  if (!request.range || meta.status != 200 || !meta.length_known()) return whole;
  if (request.conditional && !IfRangeHolds(meta.headers, headers)) return whole;
  if (const std::optional<Span> bytes = Resolve(*request.range, meta.body_bytes)) {
    return {206, *bytes};
  }
  // HTTP holds that a suffix of an empty body is satisfiable, but no 206 can express it.
  if (request.range->suffix_bytes.value_or(0) > 0 && !request.traits.s3) return whole;
  return {416, {0, 0}};
}

bool ExpectsOtherVersion(const ObjectMeta& meta, const CacheRequest& request,
                         http::HeaderView headers) {
  if (!request.conditional) return false;
  const std::optional<std::string> list = headers.Join("If-Match");
  if (list && (meta.status / 100 != 2 ||
               !ListHasTag(*list, FindField(meta.headers, "ETag"), /*strongly=*/false))) {
    return true;
  }
  return (request.range || request.several_ranges) && !IfRangeHolds(meta.headers, headers);
}

std::optional<std::vector<Span>> SelectParts(const ObjectMeta& meta, const CacheRequest& request,
                                             http::HeaderView headers) {
  if (!request.several_ranges || !meta.length_known() ||
      Decide(meta, request, headers).status != 200 || !IfRangeHolds(meta.headers, headers)) {
    return std::nullopt;
  }
  std::vector<Span> parts;
  for (const Range& range : ParseRanges(headers.Find("Range").value_or(""))) {
    if (const std::optional<Span> bytes = Resolve(range, meta.body_bytes)) parts.push_back(*bytes);
  }
  return parts;
}

}  // namespace varve::cache
