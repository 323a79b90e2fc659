#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "engine/base/fd.h"
#include "engine/base/status.h"

namespace varve::drives {

inline constexpr const char* kManifestFile = "varve.manifest";
inline constexpr const char* kMembershipFile = "varve.roll";
inline constexpr const char* kErasuresFile = "varve.erasures";
inline constexpr const char* kSegmentsFile = "varve.segments";
inline constexpr const char* kCheckpointFolder = "varve.checkpoint";

// A cache folder, locked against other processes for as long as this lives. Failures do not name
// the folder.
class Folder {
 public:
  // Makes the folder if need be, and changes nothing in it.
  static Result<Folder> Lock(const std::string& path);
  static Result<Folder> LockToRead(const std::string& path);

  // Reads a file. The result is empty when there is no such file.
  Result<std::optional<std::string>> Read(const char* name) const;
  // Write and Remove are atomic and durable.
  Status Write(const char* name, std::string_view text) const;
  Status Remove(const char* name) const;
  // Opens a file to read and write, and creates it durably if it is missing.
  Result<Fd> OpenToUpdate(const char* name) const;

  const std::string& path() const { return path_; }
  std::string PathOf(const char* name) const { return path_ + "/" + name; }

 private:
  Folder(std::string path, Fd lock) : path_(std::move(path)), lock_(std::move(lock)) {}

  std::string path_;
  Fd lock_;
};

}  // namespace varve::drives
