#include "daemon/origin/hedge/rules.h"

#include <algorithm>
#include <charconv>

#include "daemon/origin/request_head.h"
#include "engine/base/text.h"

namespace varve::origin {
namespace {

bool HasCredentials(const Request& request, const HedgeOptions& options) {
  const auto is_credential = [&options](std::string_view name) {
    return EqualsIgnoringCase(name, "Cookie") || EqualsIgnoringCase(name, "Authorization") ||
           (options.is_credential && options.is_credential(name));
  };
  if (std::ranges::any_of(request.headers, is_credential, &http::Header::name)) return true;
  const std::string_view target = request.target;
  const size_t query = target.find('?');
  if (query == std::string_view::npos) return false;
  return std::ranges::any_of(Split(target.substr(query + 1), '&'), [&](std::string_view parameter) {
    return is_credential(parameter.substr(0, parameter.find('=')));
  });
}

// Higher for an answer that is more likely about the object than about the other copy.
int AnswerRank(int status) {
  if (IsDecisive(status)) return 3;
  if (status / 100 == 3) return 2;
  return status == 404 || status == 412 || status == 416 ? 1 : 0;
}

}  // namespace

Result<double> ParseHedgeBudget(std::string_view text) {
  std::string_view digits = Trim(text);
  const bool has_percent_sign = digits.ends_with('%');
  if (has_percent_sign) digits = Trim(digits.substr(0, digits.size() - 1));
  double number = 0;
  const auto parsed = std::from_chars(digits.begin(), digits.end(), number);
  if (digits.find_first_not_of("0123456789.") != std::string_view::npos ||
      parsed.ec != std::errc() || parsed.ptr != digits.end() || number > 100) {
    return Status::InvalidArgument(Quote(text) + " is not a share from 0 to 100%, such as 5%");
  }
  return has_percent_sign || number >= 1 ? number / 100 : number;
}

bool MayHedge(const Request& request, const HedgeOptions& options) {
  if (!IsRead(request) || request.body != nullptr) return false;
  return options.is_object_store || !HasCredentials(request, options);
}

int StatusOf(const SendResult& result) {
  if (result.ok()) return (*result)->status;
  const Status::Code code = result.status().code();
  return code == Status::Code::kUnavailable || code == Status::Code::kTimedOut ? kNoAnswer
                                                                               : kGivenUp;
}

bool MayComeFromLimit(int status, const HedgeOptions& options) {
  return IsThrottling(status) || status == kNoAnswer || (status == 403 && !options.is_object_store);
}

bool PrefersHedge(int original_status, int hedge_status) {
  return AnswerRank(hedge_status) > AnswerRank(original_status);
}

HedgeOutcome JudgeHedge(int original_status, int hedge_status, bool hedge_was_late) {
  using enum HedgeOutcome;
  const auto is_objection = [](int status) { return status != kGivenUp && !IsDecisive(status); };
  if (is_objection(original_status) || is_objection(hedge_status)) {
    // Two copies that agree, say on a 404, show nothing against hedging.
    const bool agree = original_status == hedge_status && !IsThrottling(hedge_status);
    if (!agree) return kRefused;
  } else if (PrefersHedge(original_status, hedge_status)) {
    return kWon;
  } else if (original_status == kGivenUp) {
    return kAbandoned;
  }
  return hedge_was_late ? kLost : kLostNarrowly;
}

std::optional<Duration> RequestedWait(http::HeaderView response) {
  constexpr uint64_t kDaySeconds = 86'400;
  const std::optional<uint64_t> seconds = ParseUnsigned(response.Find("Retry-After").value_or("0"));
  if (!seconds) return std::nullopt;
  return std::chrono::seconds(std::min(*seconds, kDaySeconds));
}

}  // namespace varve::origin
