#include "daemon/cache/guess/scoreboard.h"

#include <algorithm>
#include <functional>
#include <string>

namespace varve::cache {

std::string_view LeadingFolders(std::string_view path, int depth) {
  path = path.substr(0, path.find('?'));
  size_t end = 0;
  for (; depth > 0; --depth) {
    const size_t slash = path.find('/', end + 1);
    if (slash == std::string_view::npos) break;
    end = slash;
  }
  return path.substr(0, end + 1);
}

std::string_view ExtensionOf(std::string_view path) {
  constexpr size_t kMaxBytes = 12;
  path = path.substr(0, path.find('?'));
  const size_t dot = path.find_last_of("./");
  if (dot == std::string_view::npos || path[dot] == '/') return {};
  const std::string_view extension = path.substr(dot + 1);
  // A number after a dot names one piece of many, as in Zarr, and no format.
  const bool is_number = extension.find_first_not_of("0123456789") == std::string_view::npos;
  return is_number || extension.size() > kMaxBytes ? std::string_view() : extension;
}

template <typename Change>
void Scoreboard::Update(const Offer& offer, Change change) {
  const std::lock_guard lock(mutex_);
  for (const Level level : {kNarrow, kWide}) {
    Entry& entry = levels_[level][offer.classes[level] % kClasses];
    if (entry.id == offer.classes[level]) change(entry.record, offer.numbers[level]);
  }
}

bool Scoreboard::Pays(const Guess& guess, int64_t now_ms) {
  const std::array<uint64_t, 2> classes = ClassesOf(guess);
  const std::lock_guard lock(mutex_);
  return Pays(classes, now_ms);
}

bool Scoreboard::IsWorthTrying(const Guess& guess, int64_t now_ms) {
  const std::array<uint64_t, 2> classes = ClassesOf(guess);
  const std::lock_guard lock(mutex_);
  return Pays(classes, now_ms) || (Find(kNarrow, classes[kNarrow]).AllowsTrial(now_ms) &&
                                   Find(kWide, classes[kWide]).AllowsTrial(now_ms));
}

uint64_t Scoreboard::FooterBytes(const Guess& guess) {
  const std::array<uint64_t, 2> classes = ClassesOf(guess);
  const std::lock_guard lock(mutex_);
  const uint64_t narrow_bytes = Find(kNarrow, classes[kNarrow]).footer_bytes();
  return narrow_bytes != 0 ? narrow_bytes : Find(kWide, classes[kWide]).footer_bytes();
}

Scoreboard::Offer Scoreboard::NoteOffer(const Guess& guess, uint64_t bytes) {
  Offer offer{.classes = ClassesOf(guess), .bytes = bytes};
  const std::lock_guard lock(mutex_);
  for (const Level level : {kNarrow, kWide}) {
    Entry& entry = levels_[level][offer.classes[level] % kClasses];
    if (entry.id != offer.classes[level]) entry = {offer.classes[level]};
    offer.numbers[level] = entry.record.Offer(bytes);
  }
  return offer;
}

void Scoreboard::NoteUsed(const Offer& offer) {
  Update(offer,
         [&](TrackRecord& record, uint64_t number) { record.NoteUsed(number, offer.bytes); });
}

void Scoreboard::NoteWanted(const Offer& offer, bool was_at_hand, int64_t now_ms) {
  Update(offer, [&](TrackRecord& record, uint64_t /*number*/) {
    was_at_hand ? record.NoteKept() : record.NoteLost(now_ms);
  });
}

void Scoreboard::NoteFooter(const Offer& offer, uint64_t footer_bytes) {
  Update(offer,
         [&](TrackRecord& record, uint64_t number) { record.NoteFooter(number, footer_bytes); });
}

std::array<uint64_t, 2> Scoreboard::ClassesOf(const Guess& guess) {
  const std::string_view path = guess.key.path();
  std::string name = {static_cast<char>(guess.kind), static_cast<char>(guess.group)};
  name.append(guess.key.origin_bytes()).append(ExtensionOf(path));
  const auto id_with = [&](int depth) {
    return std::hash<std::string>()(name + std::string(LeadingFolders(path, depth)));
  };
  return {id_with(2), id_with(1)};
}

const TrackRecord& Scoreboard::Find(Level level, uint64_t id) const {
  static const TrackRecord kBlank;
  const Entry& entry = levels_[level][id % kClasses];
  return entry.id == id ? entry.record : kBlank;
}

bool Scoreboard::Pays(const std::array<uint64_t, 2>& classes, int64_t now_ms) const {
  const TrackRecord& narrow = Find(kNarrow, classes[kNarrow]);
  const TrackRecord& wide = Find(kWide, classes[kWide]);
  return narrow.Pays(now_ms) || (wide.Pays(now_ms) && !narrow.Contradicts(wide, now_ms));
}

}  // namespace varve::cache
