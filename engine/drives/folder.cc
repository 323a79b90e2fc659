#include "engine/drives/folder.h"

#include <fcntl.h>
#include <sys/file.h>

#include <cerrno>
#include <filesystem>

#include "engine/base/text_file.h"

namespace varve::drives {

Result<Folder> Folder::Lock(const std::string& path) {
  std::error_code error;
  std::filesystem::create_directories(path, error);
  if (error) return Status::FromErrno("cannot make the folder", error.value());
  if (faccessat(AT_FDCWD, path.c_str(), W_OK | X_OK, AT_EACCESS) != 0) {
    return Status::FromErrno("the folder is not writable", errno);
  }
  return LockToRead(path);
}

Result<Folder> Folder::LockToRead(const std::string& path) {
  Fd lock(open(path.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock) return Status::FromErrno("cannot open the folder", errno);
  if (flock(lock.get(), LOCK_EX | LOCK_NB) != 0) {
    if (errno == EWOULDBLOCK) return Status::Denied("the folder is locked by another process");
    return Status::FromErrno("cannot lock the folder", errno);
  }
  return Folder(path, std::move(lock));
}

Result<std::optional<std::string>> Folder::Read(const char* name) const {
  if (faccessat(lock_.get(), name, F_OK, 0) != 0 && errno == ENOENT) {
    return std::optional<std::string>();
  }
  Result<std::string> text = ReadTextFile(PathOf(name));
  // A file that is not valid text has been damaged, and is treated as empty.
  if (text.status().code() == Status::Code::kInvalidArgument) return std::optional(std::string());
  if (!text.ok()) return text.status();
  return std::optional(std::move(*text));
}

Status Folder::Write(const char* name, std::string_view text) const {
  const int folder = lock_.get();
  const std::string draft_name = std::string(name) + ".new";
  const Fd draft(
      openat(folder, draft_name.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600));
  if (!draft || write(draft.get(), text.data(), text.size()) != std::ssize(text) ||
      fsync(draft.get()) != 0 || renameat(folder, draft_name.c_str(), folder, name) != 0 ||
      fsync(folder) != 0) {
    return Status::FromErrno("the folder is not writable", errno);
  }
  return {};
}

Result<Fd> Folder::OpenToUpdate(const char* name) const {
  Fd file(openat(lock_.get(), name, O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (!file || fsync(lock_.get()) != 0) return Status::FromErrno(name, errno);
  return file;
}

Status Folder::Remove(const char* name) const {
  if ((unlinkat(lock_.get(), name, 0) != 0 && errno != ENOENT) || fsync(lock_.get()) != 0) {
    return Status::FromErrno(name, errno);
  }
  return {};
}

}  // namespace varve::drives
