#include "daemon/cache/read/guesser.h"

#include <algorithm>
#include <utility>

#include "daemon/cache/fill/prefetch.h"
#include "daemon/cache/guess/footer.h"
#include "daemon/cache/read/delivery.h"
#include "daemon/cache/rules/blocks.h"
#include "engine/base/text.h"

namespace varve::cache {
namespace {

// Footers that are fetched by their stated length are scored apart from those that are guessed at.
constexpr uint8_t kStatedFooters = 1;
// Runs are scored apart for each of their two habits, and from single long reads.
constexpr uint8_t kChunksForRuns = 1;
constexpr uint8_t kLongReads = 2;
// About as much of a dropped body as the origin sends into socket buffers.
constexpr uint64_t kMostDroppedBytes = 4 * kMiB;
// A run stops guessing when so many requests in a row have not found what was fetched for them.
constexpr int kMaxRunLosses = 3;

// A GET of a web server may have an effect that a HEAD has not, such as spending a signed link.
bool MayGetInPlaceOfHead(const CacheRequest& request, const ObjectKey& key) {
  if (request.range) return false;
  return request.traits.s3 || (!request.has_cookie && !request.has_authorization &&
                               key.path().find('?') == std::string_view::npos);
}

// A web server may honour a signed link only so many times.
bool IsSignedLink(std::string_view path) {
  const size_t query = path.find('?');
  if (query == std::string_view::npos) return false;
  return std::ranges::any_of(Split(path.substr(query + 1), '&'), [](std::string_view parameter) {
    const std::string_view name = parameter.substr(0, parameter.find('='));
    return IsCredentialHeader(name) || EqualsIgnoringCase(name, "sig");
  });
}

}  // namespace

bool Guesser::MayGuess(const CacheRequest& request) const {
  return prefetch_ && !request.control.no_store && !request.control.only_if_cached &&
         !request.traits.selects_part;
}

bool Guesser::MayPrefetch(const Delivery& delivery) const {
  return delivery.request.traits.s3 || !IsSignedLink(delivery.key.path());
}

OriginRecord* Guesser::WebOriginOf(const Delivery& delivery) const {
  return delivery.request.traits.s3 ? nullptr : &fetcher_.RecordOf(delivery.key);
}

std::optional<FirstGuess> Guesser::GuessWithFetch(const CacheRequest& request,
                                                  const LookupResult& stored) {
  if (!MayGuess(request) || !fetcher_.HasRoomForGuesses()) return std::nullopt;
  Scoreboard& scores = ledger_.scores();
  const int64_t now_ms = store_.NowMs();
  const auto footer_bytes = [&](GuessKind kind) -> uint64_t {
    const Guess guess{kind, stored.key};
    return scores.Pays(guess, now_ms) ? FooterGuessBytes(scores.FooterBytes(guess)) : 0;
  };
  if (request.head_only) {
    if (stored.found || !MayGetInPlaceOfHead(request, stored.key)) return std::nullopt;
    if (scores.Pays({GuessKind::kHeadBody, stored.key}, now_ms))
      return FirstGuess{GuessKind::kHeadBody};
    // With no reader behind it, a fetch brings only its first run.
    const uint64_t bytes =
        std::min(footer_bytes(GuessKind::kHeadFooter), store_.limits().run_bytes / 2);
    if (bytes == 0) return std::nullopt;
    return FirstGuess{GuessKind::kHeadFooter, Range{.suffix_bytes = bytes}};
  }
  const uint64_t body_bytes = stored.found ? stored.object.meta.body_bytes : kUnknownLength;
  if (!request.range || !MayBeTail(*request.range, body_bytes)) return std::nullopt;
  const Range wider = WithFooter(*request.range, body_bytes, footer_bytes(GuessKind::kFooter));
  if (wider == *request.range) return std::nullopt;
  return FirstGuess{GuessKind::kFooter, wider};
}

void Guesser::NoteHead(const CacheRequest& request, const ObjectKey& key,
                       const std::optional<FirstGuess>& guess, const FetchResult& result) {
  if (!MayGuess(request) || !MayGetInPlaceOfHead(request, key) ||
      result.kind == FetchResult::Kind::kLookAgain) {
    return;
  }
  // S3's 404 to a GET answers the HEAD as well, so a guess at an absent object costs nothing.
  if (request.traits.s3 && result.origin_status == 404) return;
  const ObjectMeta& meta = result.object.meta;
  const bool is_usable =
      result.kind == FetchResult::Kind::kShared && meta.status == 200 && meta.length_known();
  const int64_t now_ms = store_.NowMs();
  const auto offer = [&](GuessKind kind, bool fits, Span would_bring) {
    const bool is_made = guess && guess->kind == kind;
    // A GET whose body is too large is dropped, so its guess has failed.
    if (!is_usable || !fits || (is_made && meta.kind == ObjectMeta::Kind::kBodyless)) {
      const bool has_body =
          meta.status == 200 && meta.length_known() && (is_made || kind == GuessKind::kHeadBody);
      const uint64_t dropped_bytes = has_body ? std::min(meta.body_bytes, kMostDroppedBytes) : 0;
      return ledger_.NoteFailure({kind, key}, is_made ? dropped_bytes : 0, dropped_bytes);
    }
    const Span bytes = is_made ? result.coming : would_bring;
    ledger_.Open({kind, key}, {bytes, is_made ? bytes.size() : 0, meta.body_bytes, meta.body_bytes},
                 now_ms);
  };
  offer(GuessKind::kHeadBody, meta.body_bytes <= store_.limits().run_bytes, {0, meta.body_bytes});
  offer(GuessKind::kHeadFooter, meta.strong, {0, 0});
}

Guesser::Advice Guesser::NoteRead(const Delivery& delivery, Span bytes, Layout& layout) {
  const ObjectMeta& meta = delivery.object.meta;
  const bool is_range = meta.ranged && delivery.request.range;
  Ledger::Read read{delivery.key, bytes, layout.fetched};
  if (is_range) read.chunk = bytes.begin / meta.chunk_bytes;
  Advice advice{ledger_.NoteRead(read, delivery.now_ms)};
  const bool is_tail = is_range && IsTail(bytes, meta.body_bytes);
  if (delivery.guessed_from && !is_tail) {
    ledger_.NoteFailure({GuessKind::kFooter, delivery.key},
                        bytes.begin - std::min(*delivery.guessed_from, bytes.begin));
  }
  // A response that has no fill is not being stored, and neither would a guess be.
  if (!is_range || !MayGuess(delivery.request) || delivery.incoming.own_stream) return advice;

  if (const std::optional<bool> uses_guess = FollowRun(delivery, bytes, layout)) {
    advice.is_first_use |= *uses_guess;
  } else if (is_tail) {
    if (delivery.led_fetch) OfferFooter(delivery, bytes);
    advice.wants_last_bytes =
        (!layout.fetched.empty() || advice.is_first_use) && MayPrefetch(delivery);
  } else if (layout.block_bytes != 0 && !layout.fetched.empty() && !delivery.incoming.fill) {
    OfferRegion(delivery, bytes, layout);
  }
  return advice;
}

std::optional<bool> Guesser::FollowRun(const Delivery& delivery, Span bytes, Layout& layout) {
  const ObjectMeta& meta = delivery.object.meta;
  const bool is_miss = !layout.fetched.empty();
  GuessAccount& account = ledger_.account(GuessKind::kRun);
  std::optional<bool> uses_guess;
  std::optional<Prefetch> prefetch;

  const auto follow = [&](RunTable::Entry& entry) {
    RangeRun& run = entry.run;
    const auto note_guess = [&](Span guessed, uint64_t fetched_bytes) {
      run.NoteGuess(guessed, fetched_bytes);
      account.fetched_bytes.Add(fetched_bytes);
      uses_guess = uses_guess.value_or(false);
    };
    const bool is_lost = run.HasGuessed(layout.fetched);
    if (run.HasGuessed(bytes) && entry.losses < kMaxRunLosses)
      entry.losses = is_lost ? entry.losses + 1 : 0;
    const uint64_t guessed_bytes = run.Add(bytes);
    (is_lost ? account.wasted_bytes : account.used_bytes).Add(guessed_bytes);
    if (run.has_guessed()) uses_guess = guessed_bytes > 0;
    if (run.requests() < 2 || entry.losses >= kMaxRunLosses) return;
    ScoreRun(delivery, entry, layout.block_bytes != 0);

    const uint64_t chunk_end = Widened(bytes, meta.chunk_bytes, meta.body_bytes).end;
    if (entry.takes_chunks.is_on && is_miss && !is_lost && layout.block_bytes != 0 &&
        !delivery.incoming.fill && fetcher_.HasRoomForGuesses()) {
      layout = {0, layout.fetched.begin / meta.chunk_bytes, layout.fetched};
      note_guess({bytes.end, chunk_end}, chunk_end - bytes.end);
    }
    uint64_t fetched_end = bytes.end;
    if (is_miss)
      fetched_end = layout.block_bytes != 0 ? RoundUp(bytes.end, layout.block_bytes) : chunk_end;
    for (;;) {
      const Span next = run.NextGuess(fetched_end, entry.is_bold.is_on, meta.body_bytes,
                                      meta.chunk_bytes, store_.limits());
      if (next.empty() || !MayPrefetch(delivery)) break;
      if (!prefetch)
        prefetch.emplace(store_, fetcher_, delivery.key, delivery.object, WebOriginOf(delivery));
      const Prefetch::Reserved reserved = prefetch->Reserve(next);
      if (reserved.bytes.end <= next.begin) break;
      note_guess({next.begin, reserved.bytes.end}, reserved.fetched_bytes);
    }
  };
  runs_.Follow(meta.version, bytes, is_miss, delivery.now_ms, follow);

  if (prefetch && prefetch->has_reserved())
    prefetch->Start(delivery.context.upstream().origin, delivery.context.OriginRequest(),
                    counters_);
  return uses_guess;
}

void Guesser::ScoreRun(const Delivery& delivery, RunTable::Entry& entry, bool is_in_blocks) {
  const ObjectMeta& meta = delivery.object.meta;
  const RangeRun& run = entry.run;
  Scoreboard& scores = ledger_.scores();
  // Two ranges are evidence enough only where such runs have paid before.
  const auto score = [&](RunTable::Habit& habit, const Guess& guess, bool has_paid) {
    if (!habit.was_offered && (run.IsEstablished() || scores.Pays(guess, delivery.now_ms))) {
      habit = {scores.IsWorthTrying(guess, delivery.now_ms), true, scores.NoteOffer(guess)};
    }
    if (!habit.offer || !has_paid) return;
    scores.NoteUsed(*std::exchange(habit.offer, std::nullopt));
    habit.is_on = true;
  };
  if (is_in_blocks || entry.takes_chunks.was_offered) {
    score(entry.takes_chunks, {GuessKind::kRun, delivery.key, kChunksForRuns},
          run.FillsChunks(meta.body_bytes, meta.chunk_bytes));
  }
  score(entry.is_bold, {GuessKind::kRun, delivery.key},
        run.HasGoneFar(meta.body_bytes, store_.limits()));
}

Guesser::LongRead Guesser::BeginLongRead(const ObjectKey& key) {
  const Guess guess{GuessKind::kRun, key, kLongReads};
  return {ledger_.scores().IsWorthTrying(guess, store_.NowMs()), ledger_.scores().NoteOffer(guess)};
}

void Guesser::OfferRegion(const Delivery& delivery, Span bytes, Layout& layout) {
  const ObjectMeta& meta = delivery.object.meta;
  const uint64_t chunk = bytes.begin / meta.chunk_bytes;
  const Span region = BytesOf({chunk, chunk + 1}, meta.chunk_bytes, meta.body_bytes);
  if (!region.Covers(bytes)) return;
  const Object parts = delivery.object.InParts(layout.block_bytes);
  const Span blocks = ChunksOf(region, layout.block_bytes);
  uint64_t stored_blocks = 0;
  for (uint64_t block = blocks.begin; block < blocks.end; ++block)
    stored_blocks += store_.SeemsStored(parts, block);
  if (!IsDenseRegion(stored_blocks, blocks.size())) return;

  const Guess guess{GuessKind::kRegion, delivery.key};
  const bool is_made =
      fetcher_.HasRoomForGuesses() && ledger_.scores().IsWorthTrying(guess, delivery.now_ms);
  if (!is_made && ledger_.IsOpen(guess, chunk)) return;
  const uint64_t fetched_bytes = is_made ? region.size() - bytes.size() : 0;
  ledger_.Open(guess, {.bytes = region, .fetched_bytes = fetched_bytes, .chunk = chunk},
               delivery.now_ms);
  if (is_made) layout = {0, chunk, layout.fetched};
}

void Guesser::OfferFooter(const Delivery& delivery, Span tail) {
  const Span guessed = {std::min(delivery.guessed_from.value_or(tail.begin), tail.begin),
                        tail.begin};
  ledger_.Open({GuessKind::kFooter, delivery.key},
               {guessed, guessed.size(), delivery.object.meta.body_bytes, tail.begin},
               delivery.now_ms);
}

void Guesser::CompleteFooter(const Delivery& delivery, Span tail, std::string_view last_bytes) {
  const uint64_t body_bytes = delivery.object.meta.body_bytes;
  const uint64_t footer_bytes = FooterBytesIn(last_bytes).value_or(0);
  if (footer_bytes <= tail.size() || footer_bytes > std::min(body_bytes, kMaxFooterBytes)) return;
  const Span rest = {body_bytes - footer_bytes, tail.begin};
  if (HasBytes(store_, delivery.object.InParts(0), rest)) return;

  const Guess guess{GuessKind::kFooter, delivery.key, kStatedFooters};
  const int64_t now_ms = store_.NowMs();
  Prefetch prefetch(store_, fetcher_, delivery.key, delivery.object, WebOriginOf(delivery));
  const uint64_t fetched_bytes =
      ledger_.scores().IsWorthTrying(guess, now_ms) ? prefetch.Reserve(rest).fetched_bytes : 0;
  ledger_.Open(guess, {rest, fetched_bytes, body_bytes, tail.begin}, now_ms);
  if (prefetch.has_reserved())
    prefetch.Start(delivery.context.upstream().origin, delivery.context.OriginRequest(), counters_);
}

}  // namespace varve::cache
