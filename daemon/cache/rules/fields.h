// Which header fields are stored, updated and sent. All results are header blocks.
#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/headers.h"

namespace varve::cache {

std::optional<std::string_view> FindField(std::string_view block, std::string_view name);

// Where in its body a response lies.
enum class Extent : uint8_t {
  kUnranged,
  kWholeRange,  // A 206 of all the bytes.
  kPart,
};

// The fields of a response as they are stored, which is as those of a 200 where it is a 206.
std::string FieldsToStore(http::HeaderView response, Extent extent, int64_t now_ms);

// Stored fields after a response that has confirmed them. Those that describe the stored bytes
// stay as they are.
std::string UpdatedFields(std::string_view stored, http::HeaderView confirmation, int64_t now_ms);

// Stored fields after a response that has confirmed the body and lists all its fields anew. Only
// the stored checksums remain, where it has none.
std::string ReplacedFields(std::string_view stored, std::string_view fresh);

// Whether a header block has an x-amz-checksum-* field.
bool HasAmzChecksum(std::string_view block);

// Whether a header block has a Content-Encoding other than identity.
bool IsCoded(std::string_view block);

// Date, and the fields that say how long a response may be kept and by whom.
http::Headers FreshnessFields(http::HeaderView response);

bool SetsCookies(http::HeaderView response);
bool SetsCookies(std::string_view block);
std::string FieldsWithoutCookies(std::string_view block);

// Whether two blocks agree in all but Date, Expires and request ids.
bool SameLastingFields(std::string_view a, std::string_view b);

std::string FieldsOfPart(std::string_view stored, bool is_whole_body);
std::string FieldsOfNotModified(std::string_view stored);

}  // namespace varve::cache
