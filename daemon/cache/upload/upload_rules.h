// Which uploads may be kept, and what confirms one. Nothing here does I/O.
#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "daemon/http/headers.h"
#include "daemon/origin/origin.h"

namespace varve::cache {

// The classes of uploads that are scored apart, as a Guess::group.
enum class UploadGroup : uint8_t { kEmpty, kSmall, kMedium, kLarge, kUnknownLength, kMultipart };

UploadGroup GroupOfUpload(std::optional<uint64_t> body_bytes);

// Whether a write with these headers sends all of an object, as a read would get it, and does not
// forbid storing it.
bool MayKeepBody(http::HeaderView write);

// The headers of a write that say who sends it, and not what it holds or when it applies.
http::Headers SenderFields(http::HeaderView write);

// What the origin's answer to a write says that it has stored.
struct Receipt {
  std::string etag;
  std::string version_id;  // Empty if the origin keeps no versions.
};

// Empty unless the write is done and `etag` is strong. By RFC 9110 section 9.3.4, a PUT gets a
// validator only if its body was stored unchanged.
std::optional<Receipt> ReceiptOf(int status, std::string_view etag, http::HeaderView answer);

// An upload that the origin has accepted.
struct Written {
  Receipt receipt;
  uint64_t body_bytes = 0;
  bool s3 = false;
  bool has_tags = false;
};

// Whether the answer to a HEAD is about the very object that was written, and shows that a GET
// would get the written bytes with these headers. Freshness decides whether it may be stored.
bool HeadConfirms(const Written& written, const origin::ResponseHead& head);

}  // namespace varve::cache
