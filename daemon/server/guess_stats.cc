// The statistics of guesses: for each kind, the bytes fetched, used and wasted.
#include <array>
#include <string_view>

#include "daemon/server/stats.h"

namespace varve::server {
namespace {

enum Fate : uint8_t { kFetched, kUsed, kWasted };

struct GuessNames {
  std::string_view label;
  std::array<std::string_view, 3> by_fate;
};

// In the order of cache::GuessKind, and then hedges.
constexpr std::array<GuessNames, cache::kGuessKinds + 1> kGuessNames = {{
    {R"(kind="head_body")",
     {"head_body_fetched_bytes", "head_body_used_bytes", "head_body_wasted_bytes"}},
    {R"(kind="head_footer")",
     {"head_footer_fetched_bytes", "head_footer_used_bytes", "head_footer_wasted_bytes"}},
    {R"(kind="footer")", {"footer_fetched_bytes", "footer_used_bytes", "footer_wasted_bytes"}},
    {R"(kind="run")", {"run_fetched_bytes", "run_used_bytes", "run_wasted_bytes"}},
    {R"(kind="region")", {"region_fetched_bytes", "region_used_bytes", "region_wasted_bytes"}},
    {R"(kind="upload")", {"upload_fetched_bytes", "upload_used_bytes", "upload_wasted_bytes"}},
    {R"(kind="hedge")", {"hedge_fetched_bytes", "hedge_used_bytes", "hedge_wasted_bytes"}},
}};

constexpr std::array<std::string_view, 3> kFateMetrics = {"fetched_bytes", "used_bytes",
                                                          "wasted_bytes"};
constexpr std::array<std::string_view, 3> kFateHelp = {"Bytes fetched or kept before anyone asked.",
                                                       "Guessed bytes that were then read.",
                                                       "Guessed bytes that nobody read in time."};

}  // namespace

admin::StatGroup DescribeGuesses(const cache::Ledger& ledger, const origin::Stats& origin) {
  std::array<std::array<uint64_t, 3>, kGuessNames.size()> bytes{};
  for (size_t kind = 0; kind < cache::kGuessKinds; ++kind) {
    const cache::GuessAccount& account = ledger.account(static_cast<cache::GuessKind>(kind));
    // In this order, no reader sees more bytes settled than fetched.
    bytes[kind][kWasted] = account.wasted_bytes.value();
    bytes[kind][kUsed] = account.used_bytes.value();
    bytes[kind][kFetched] = account.fetched_bytes.value();
  }
  bytes.back()[kWasted] = origin.hedge_wasted_bytes.value();
  bytes.back()[kUsed] = origin.hedge_used_bytes.value();
  bytes.back()[kFetched] = origin.hedge_fetched_bytes.value();

  admin::StatGroup group{"guesses"};
  for (const Fate fate : {kFetched, kUsed, kWasted}) {
    for (size_t kind = 0; kind < kGuessNames.size(); ++kind) {
      const GuessNames& names = kGuessNames[kind];
      group.stats.push_back(admin::Count(names.by_fate[fate], bytes[kind][fate], kFateHelp[fate])
                                .As(kFateMetrics[fate], names.label));
    }
  }
  return group;
}

}  // namespace varve::server
