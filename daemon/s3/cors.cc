#include "daemon/s3/cors.h"

#include "daemon/s3/forward.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

constexpr std::chrono::minutes kCorsLifetime(1);
constexpr size_t kMaxCorsEntries = 1024;
constexpr size_t kMaxCorsKeyBytes = 1024;

http::Headers CorsFieldsOf(const origin::Response& response) {
  http::Headers fields;
  for (const http::Header& field : response.headers) {
    if (StartsWithIgnoringCase(field.name, "Access-Control-") ||
        EqualsIgnoringCase(field.name, "Vary")) {
      fields.Add(field.name, field.value);
    }
  }
  return fields;
}

}  // namespace

io::Task<http::Headers> CorsMemory::HeadersFor(const Message& message) {
  std::string key(message.request().method);
  key.append(" ").append(message.address().bucket).append(" ").append(message.Get(Known::kOrigin));
  const uint64_t epoch = account_.settings_epoch().load();
  const io::Instant now = io::Loop::Current().now();
  http::Headers last;
  if (const auto known = entries_.find(key); known != entries_.end()) {
    last = known->second.headers;
    if (known->second.epoch == epoch && now < known->second.expiry) co_return last;
    // Others go on with the old answer while this request fetches the new one.
    known->second.expiry = now + kCorsLifetime;
  }

  origin::Request probe = SharedReadRequest(message);
  probe.target = message.path();
  probe.headers.Add("Origin", message.Get(Known::kOrigin));
  probe.headers.Add("Range", "bytes=0-0");
  const Result<std::unique_ptr<origin::Response>> sent = co_await origin_.Send(probe);
  if (!sent.ok() || (*sent)->status >= 500) co_return last;
  origin::Response& response = **sent;
  http::Headers fields = CorsFieldsOf(response);
  // An error may come before the origin has looked at the bucket's rules.
  if (response.status < 300 && key.size() <= kMaxCorsKeyBytes) {
    if (entries_.size() >= kMaxCorsEntries) entries_.clear();
    entries_[key] = {fields, now + kCorsLifetime, epoch};
  } else {
    entries_.erase(key);
  }
  // Reading the byte keeps the connection for the next request.
  const Result<std::string> byte = co_await http::ReadAll(response, 4096);
  co_return fields;
}

}  // namespace varve::s3
