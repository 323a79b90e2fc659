#include "daemon/web/collections.h"

#include <chrono>
#include <functional>
#include <string>

#include "daemon/http/percent.h"
#include "engine/base/text.h"

namespace varve::web {
namespace {

constexpr size_t kMaxFolderBytes = 512;

// The result lasts until this thread's next call, which reuses its memory.
std::string_view Decoded(std::string_view path) {
  if (path.find('%') == std::string_view::npos) return path;
  thread_local std::string decoded;
  decoded.clear();
  static_cast<void>(http::AppendDecoded(decoded, path, /*plus_is_space=*/false));
  return decoded;
}

// A folder's bits lie in one word, so that a test of them costs one cache miss.
struct FilterBits {
  FilterBits(std::string_view folder, size_t words) {
    const uint64_t hash = std::hash<std::string_view>()(folder);
    word = hash % words;
    for (const int shift : {46, 52, 58}) mask |= uint64_t{1} << (hash >> shift & 63);
  }

  size_t word = 0;
  uint64_t mask = 0;
};

}  // namespace

bool IsTypeOfPlainObject(std::string_view content_type) {
  const std::string type = ToLower(Trim(content_type.substr(0, content_type.find(';'))));
  return !type.ends_with("html") && !type.ends_with("xml") && !type.ends_with("json") &&
         !type.ends_with("directory");
}

void Collections::NoteRead(std::string_view path) {
  path = Decoded(path);
  for (size_t end = path.find('/', 1); end != std::string_view::npos;
       end = path.find('/', end + 1)) {
    // This bounds the work for a long path. HasMembers takes a deeper folder to have members.
    if (end > kMaxFolderBytes) break;
    const FilterBits bits(path.substr(0, end), folders_.size());
    std::atomic<uint64_t>& word = folders_[bits.word];
    if ((word.load(std::memory_order_relaxed) & bits.mask) != bits.mask) word |= bits.mask;
  }
}

bool Collections::HasMembers(std::string_view path) const {
  path = Decoded(path);
  const FilterBits bits(path, folders_.size());
  return path.size() > kMaxFolderBytes || (folders_[bits.word] & bits.mask) == bits.mask;
}

bool Collections::PurgesForDelete(const PathFacts& facts, io::Instant now) {
  if (!facts.MayBeCollection()) return false;
  if (facts.is_declared || facts.has_members || speaks_webdav_) return true;
  const std::lock_guard lock(mutex_);
  if (!hour_began_ || now - *hour_began_ >= std::chrono::hours(1)) {
    hour_began_ = now;
    guesses_ = 0;
  }
  if (guesses_ == kGuessesPerHour) return false;
  ++guesses_;
  return true;
}

}  // namespace varve::web
