#pragma once

#include <array>
#include <cstdint>
#include <mutex>
#include <string_view>
#include <vector>

#include "daemon/cache/guess/track_record.h"
#include "daemon/cache/objects/keys.h"

namespace varve::cache {

// The ways in which bytes are fetched or stored before anyone has asked for them.
enum class GuessKind : uint8_t {
  kHeadBody,    // A small body, with a HEAD.
  kHeadFooter,  // The end of a body, with a HEAD.
  kFooter,      // The rest of a footer, with or after its last bytes.
  kRun,         // What follows a run of successive ranges.
  kRegion,      // A whole chunk, for a small read among many others.
  kUpload,      // The body of a write.
};
inline constexpr size_t kGuessKinds = 6;

// One kind of guess about one object.
struct Guess {
  GuessKind kind;
  const ObjectKey& key;
  uint8_t group = 0;  // Guesses of one kind are scored apart by this, such as uploads by size.
};

// The first `depth` folders of a path, and its extension. They are what objects are classed by.
std::string_view LeadingFolders(std::string_view path, int depth);
std::string_view ExtensionOf(std::string_view path);

// Says which guesses pay. An object belongs to a narrow class, by its first two folders and its
// extension, and to a wide one, by its first folder and its extension. The wide class speaks for
// a narrow one that has no record yet. The number of classes is fixed, and a new one may displace
// another. Safe on any thread.
class Scoreboard {
 public:
  // Names an offer in both its classes.
  struct Offer {
    std::array<uint64_t, 2> classes{};
    std::array<uint64_t, 2> numbers{};
    uint64_t bytes = 0;
  };

  bool Pays(const Guess& guess, int64_t now_ms);
  // For a guess that has evidence of its own, which is tried a few times before it has paid.
  bool IsWorthTrying(const Guess& guess, int64_t now_ms);
  // How much of their ends the readers of such objects have lately needed, or 0.
  uint64_t FooterBytes(const Guess& guess);

  // `bytes` is what the guess costs, where that differs much from one object to the next.
  Offer NoteOffer(const Guess& guess, uint64_t bytes = 0);
  void NoteUsed(const Offer& offer);
  // Says whether the bytes of a guess were still at hand when they were wanted.
  void NoteWanted(const Offer& offer, bool was_at_hand, int64_t now_ms);
  void NoteFooter(const Offer& offer, uint64_t footer_bytes);

 private:
  static constexpr size_t kClasses = 1024;
  enum Level : uint8_t { kNarrow, kWide };

  struct Entry {
    uint64_t id = 0;
    TrackRecord record;
  };

  static std::array<uint64_t, 2> ClassesOf(const Guess& guess);
  // These need the lock. A class that has no entry gets a blank record.
  const TrackRecord& Find(Level level, uint64_t id) const;
  bool Pays(const std::array<uint64_t, 2>& classes, int64_t now_ms) const;
  // Takes the lock, and calls `change` with each record that the offer is still in.
  template <typename Change>
  void Update(const Offer& offer, Change change);

  std::mutex mutex_;
  std::array<std::vector<Entry>, 2> levels_ = {std::vector<Entry>(kClasses),
                                               std::vector<Entry>(kClasses)};
};

}  // namespace varve::cache
