#include "daemon/cache/rules/fields.h"

#include <algorithm>
#include <initializer_list>

#include "daemon/http/date.h"
#include "engine/base/text.h"

namespace varve::cache {
namespace {

bool IsOneOf(std::string_view name, std::initializer_list<std::string_view> names) {
  return std::any_of(names.begin(), names.end(),
                     [name](std::string_view other) { return EqualsIgnoringCase(name, other); });
}

// Clients check these against the bytes of the message that carries them.
bool IsChecksum(std::string_view name) {
  return IsOneOf(name, {"Content-MD5", "Content-Digest"}) ||
         StartsWithIgnoringCase(name, "x-amz-checksum-");
}

bool IsCookie(std::string_view name) { return IsOneOf(name, {"Set-Cookie", "Set-Cookie2"}); }

bool IsStorableField(std::string_view name, http::HeaderView message) {
  return !http::IsHopByHop(name, message) &&
         !IsOneOf(name, {"Content-Length", "Age", "Proxy-Authenticate", "Proxy-Authorization",
                         "Proxy-Authentication-Info"});
}

template <typename Predicate>
std::string FieldsWithout(std::string_view block, Predicate unwanted) {
  std::string kept;
  kept.reserve(block.size());
  while (const std::optional<http::Header> field = http::NextHeader(block)) {
    if (!unwanted(field->name)) http::AppendHeader(kept, field->name, field->value);
  }
  return kept;
}

}  // namespace

std::optional<std::string_view> FindField(std::string_view block, std::string_view name) {
  while (const std::optional<http::Header> field = http::NextHeader(block)) {
    if (EqualsIgnoringCase(field->name, name)) return field->value;
  }
  return std::nullopt;
}

std::string FieldsToStore(http::HeaderView response, Extent extent, int64_t now_ms) {
  const bool ranged = extent != Extent::kUnranged;
  std::string block;
  for (const http::Header& field : response) {
    if (!IsStorableField(field.name, response)) continue;
    if (ranged && EqualsIgnoringCase(field.name, "Content-Range")) continue;
    if (extent == Extent::kPart && IsChecksum(field.name)) continue;
    http::AppendHeader(block, field.name, field.value);
  }
  if (ranged && !response.Has("Accept-Ranges")) block += "Accept-Ranges: bytes\r\n";
  if (!response.Has("Date")) http::AppendHeader(block, "Date", http::FormatDate(now_ms / 1000));
  return block;
}

std::string UpdatedFields(std::string_view stored, http::HeaderView confirmation, int64_t now_ms) {
  const std::string news = FieldsWithout(
      FieldsToStore(confirmation, Extent::kUnranged, now_ms), [](std::string_view name) {
        return IsChecksum(name) || IsOneOf(name, {"Content-Encoding", "Content-Range", "ETag"});
      });
  return FieldsWithout(stored, [&](std::string_view name) { return FindField(news, name); }) + news;
}

std::string ReplacedFields(std::string_view stored, std::string_view fresh) {
  return std::string(fresh) + FieldsWithout(stored, [&](std::string_view name) {
           return !IsChecksum(name) || FindField(fresh, name);
         });
}

bool HasAmzChecksum(std::string_view block) {
  while (const std::optional<http::Header> field = http::NextHeader(block)) {
    if (StartsWithIgnoringCase(field->name, "x-amz-checksum-")) return true;
  }
  return false;
}

bool IsCoded(std::string_view block) {
  const std::string_view coding = FindField(block, "Content-Encoding").value_or("");
  return !coding.empty() && !EqualsIgnoringCase(coding, "identity");
}

http::Headers FreshnessFields(http::HeaderView response) {
  http::Headers kept;
  for (const http::Header& field : response) {
    if (IsOneOf(field.name,
                {"Date", "Cache-Control", "Expires", "Surrogate-Control", "CDN-Cache-Control"}) &&
        IsStorableField(field.name, response)) {
      kept.Add(field.name, field.value);
    }
  }
  return kept;
}

bool SetsCookies(http::HeaderView response) {
  return std::any_of(response.begin(), response.end(),
                     [](const http::Header& field) { return IsCookie(field.name); });
}

bool SetsCookies(std::string_view block) {
  while (const std::optional<http::Header> field = http::NextHeader(block)) {
    if (IsCookie(field->name)) return true;
  }
  return false;
}

std::string FieldsWithoutCookies(std::string_view block) { return FieldsWithout(block, IsCookie); }

bool SameLastingFields(std::string_view a, std::string_view b) {
  const auto passing = [](std::string_view name) {
    return IsOneOf(name, {"Date", "Expires", "x-amz-request-id", "x-amz-id-2", "x-request-id"});
  };
  const std::string lasting_a = FieldsWithout(a, passing);
  const std::string lasting_b = FieldsWithout(b, passing);
  std::vector<std::string_view> lines_a = Split(lasting_a, '\n');
  std::vector<std::string_view> lines_b = Split(lasting_b, '\n');
  std::sort(lines_a.begin(), lines_a.end());
  std::sort(lines_b.begin(), lines_b.end());
  return lines_a == lines_b;
}

std::string FieldsOfPart(std::string_view stored, bool is_whole_body) {
  return FieldsWithout(stored, [is_whole_body](std::string_view name) {
    return EqualsIgnoringCase(name, "Content-Range") || (!is_whole_body && IsChecksum(name));
  });
}

std::string FieldsOfNotModified(std::string_view stored) {
  return FieldsWithout(stored, [](std::string_view name) {
    return IsChecksum(name) ||
           IsOneOf(name, {"Content-Type", "Content-Encoding", "Content-Language", "Content-Range",
                          "Content-Disposition", "Accept-Ranges"});
  });
}

}  // namespace varve::cache
