#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "daemon/cache/guess/ledger.h"
#include "daemon/cache/guess/run_table.h"
#include "daemon/cache/read/layout.h"
#include "daemon/cache/request_context.h"

namespace varve::cache {

struct Delivery;

// A guess that rides on the first request for an object.
struct FirstGuess {
  GuessKind kind;
  std::optional<Range> range;  // What to GET in place of the client's request. Empty for all.
};

// One worker's guesses at what will be read next. It makes those that pay, and tells the ledger of
// every read and of every chance to guess. A guess is always about the object that the client has
// just been allowed to read, and is asked for as that client's own read would be.
class Guesser {
 public:
  // All the arguments must outlive this. Without `prefetch` it only counts reads of kept uploads.
  Guesser(ObjectStore& store, Fetcher& fetcher, Counters& counters, Ledger& ledger, RunTable& runs,
          bool prefetch)
      : store_(store),
        fetcher_(fetcher),
        counters_(counters),
        ledger_(ledger),
        runs_(runs),
        prefetch_(prefetch) {}

  // Whether a read of the object would be the first use of a guess, which is no hit for eviction.
  bool IsUnread(const ObjectKey& key) { return ledger_.IsUnread(key); }

  // For a miss that is about to lead a fetch.
  std::optional<FirstGuess> GuessWithFetch(const CacheRequest& request, const LookupResult& stored);
  // Is told what the fetch for a HEAD has brought, with or without a guess.
  void NoteHead(const CacheRequest& request, const ObjectKey& key,
                const std::optional<FirstGuess>& guess, const FetchResult& result);

  struct Advice {
    bool is_first_use = false;      // The read uses a guess, and so is no hit for eviction.
    bool wants_last_bytes = false;  // They are to be given to CompleteFooter.
  };
  // Is told of the bytes that a GET is about to be sent, and starts what is likely to follow. It
  // may widen `layout` to a whole chunk.
  Advice NoteRead(const Delivery& delivery, Span bytes, Layout& layout);
  // Fetches the rest of a footer whose length is stated in the last bytes of `tail`.
  void CompleteFooter(const Delivery& delivery, Span tail, std::string_view last_bytes);

  // What is fetched ahead within a long read is wasted if its client leaves early.
  struct LongRead {
    bool is_likely_to_go_far;
    Scoreboard::Offer offer;
  };
  LongRead BeginLongRead(const ObjectKey& key);
  void NoteWentFar(const Scoreboard::Offer& offer) { ledger_.scores().NoteUsed(offer); }

 private:
  bool MayGuess(const CacheRequest& request) const;
  bool MayPrefetch(const Delivery& delivery) const;
  OriginRecord* WebOriginOf(const Delivery& delivery) const;
  // Gives empty if the read is not part of a run that is fetched ahead, and otherwise whether it
  // uses a guess.
  std::optional<bool> FollowRun(const Delivery& delivery, Span bytes, Layout& layout);
  // Sets the run's habits by its own length and by how other runs have fared.
  void ScoreRun(const Delivery& delivery, RunTable::Entry& entry, bool is_in_blocks);
  void OfferRegion(const Delivery& delivery, Span bytes, Layout& layout);
  void OfferFooter(const Delivery& delivery, Span tail);

  ObjectStore& store_;
  Fetcher& fetcher_;
  Counters& counters_;
  Ledger& ledger_;
  RunTable& runs_;
  const bool prefetch_;
};

}  // namespace varve::cache
