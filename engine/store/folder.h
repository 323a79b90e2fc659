#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "engine/base/fd.h"
#include "engine/base/status.h"
#include "engine/store/manifest.h"

namespace varve::store {

// A cache folder, locked against other processes for as long as this lives. Failures do not name
// the folder.
class Folder {
 public:
  // Makes the folder if need be, and changes nothing in it.
  static Result<Folder> Lock(const std::string& path);

  // Empty for a folder that holds no store. Fails as ParseManifest does.
  Result<std::optional<Manifest>> ReadManifest() const;
  // Atomic and durable.
  Status WriteManifest(const Manifest& manifest) const;

  // Whether the file system has room for that many bytes of segments.
  Status CheckRoom(uint64_t segments_bytes) const;
  // Opens the segments' file for direct I/O, with at least that many bytes allocated.
  Result<Fd> OpenSegments(uint64_t size_bytes) const;
  // Frees what lies beyond that size.
  Status TruncateSegments(uint64_t size_bytes) const;

  const std::string& path() const { return path_; }
  std::string checkpoint_path() const;

 private:
  Folder(std::string path, Fd lock) : path_(std::move(path)), lock_(std::move(lock)) {}

  std::string PathOf(const char* name) const { return path_ + "/" + name; }
  bool Has(const char* name) const;

  std::string path_;
  Fd lock_;
};

}  // namespace varve::store
