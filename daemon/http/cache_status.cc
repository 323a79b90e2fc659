#include "daemon/http/cache_status.h"

namespace varve::http {

void AppendCacheStatus(const CacheStatus& status, std::string& out) {
  static constexpr std::array<std::string_view, 9> kReasons = {
      "", "uri-miss", "vary-miss", "partial", "stale", "request", "method", "bypass", "miss"};
  static constexpr std::array<std::string_view, 6> kDetails = {
      "", "stale", "stale-if-error", "only-if-cached", "refused", "admin"};
  out += status.outcome == Outcome::kHit ? "varve; hit" : "varve";
  if (status.reason != ForwardReason::kNone) {
    out.append("; fwd=").append(kReasons[static_cast<size_t>(status.reason)]);
  }
  if (status.collapsed) out += "; collapsed";
  if (status.origin_status != 0) {
    out.append("; fwd-status=").append(std::to_string(status.origin_status));
  }
  if (status.detail != CacheStatus::Detail::kNone) {
    out.append("; detail=").append(kDetails[static_cast<size_t>(status.detail)]);
  }
}

}  // namespace varve::http
