#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace varve::admin {

// How a request was dealt with, as latency labels and the access log name it.
enum class Outcome : uint8_t { kHit, kMiss, kPartialHit, kRevalidation, kPass, kWrite, kRefused };

inline constexpr std::array<std::string_view, 7> kOutcomeNames = {
    "hit", "miss", "partial_hit", "revalidation", "pass", "write", "refused"};

constexpr Outcome OutcomeOf(std::string_view cache_status) {
  if (cache_status.starts_with("varve; hit")) return Outcome::kHit;
  if (cache_status.ends_with("only-if-cached")) return Outcome::kMiss;
  constexpr std::string_view kForwarded = "varve; fwd=";
  if (!cache_status.starts_with(kForwarded)) return Outcome::kRefused;
  const std::string_view why = cache_status.substr(kForwarded.size());
  if (why.starts_with("uri-miss") || why.starts_with("vary-miss")) return Outcome::kMiss;
  if (why.starts_with("partial")) return Outcome::kPartialHit;
  if (why.starts_with("stale") || why.starts_with("request")) return Outcome::kRevalidation;
  return why.starts_with("method") ? Outcome::kWrite : Outcome::kPass;
}

}  // namespace varve::admin
