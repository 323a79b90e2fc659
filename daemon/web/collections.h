// Tells whether a write's path may be a collection, whose members change with it.
#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/io/loop.h"

namespace varve::web {

// Whether a stored 200 of this type is a file, and not the index that a server makes of a folder.
bool IsTypeOfPlainObject(std::string_view content_type);

// What is known of one path.
struct PathFacts {
  bool is_declared = false;      // The request says that it is a collection.
  bool has_members = false;      // Something under it has been read.
  bool is_plain_object = false;  // A fresh copy of it is stored, and is no index.

  bool MayBeCollection() const { return is_declared || has_members || !is_plain_object; }
};

// What the traffic since the start has shown of the origin's collections. The store cannot tell
// what lies under a path, since its index holds no keys. It is safe on any thread.
class Collections {
 public:
  static constexpr int kGuessesPerHour = 64;

  // Takes no lock, and writes only for a folder that is new.
  void NoteRead(std::string_view path);
  // Whether anything under `path` has been read. It errs only toward true.
  bool HasMembers(std::string_view path) const;

  void NoteWebDav() { speaks_webdav_ = true; }

  // Whether a DELETE is worth a prefix purge. A REST API deletes all day, so without any sign of a
  // collection only a few are. Those cover copies that peers hold, or that an earlier run stored.
  bool PurgesForDelete(const PathFacts& facts, io::Instant now);

 private:
  // A Bloom filter of 2 MiB, over the decoded paths of folders.
  std::vector<std::atomic<uint64_t>> folders_ = std::vector<std::atomic<uint64_t>>(1 << 18);
  std::atomic<bool> speaks_webdav_ = false;

  std::mutex mutex_;
  std::optional<io::Instant> hour_began_;
  int guesses_ = 0;
};

}  // namespace varve::web
