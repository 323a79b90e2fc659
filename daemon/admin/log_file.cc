#include "daemon/admin/log_file.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>

#include <cerrno>
#include <climits>

namespace varve::admin {
namespace {

constexpr int kPatienceMs = 500;

bool EndsWithinLine(const std::string& path, off_t size_bytes) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  char last = '\n';
  return size_bytes > 0 && file && pread(file.get(), &last, 1, size_bytes - 1) == 1 && last != '\n';
}

}  // namespace

Status LogFile::Check(const std::string& path) {
  if (path == "-") return {};
  struct stat info {};
  const bool exists = stat(path.c_str(), &info) == 0;
  if (!exists && errno != ENOENT) return Status::FromErrno(path, errno);
  if (exists && S_ISDIR(info.st_mode)) return Status::FromErrno(path, EISDIR);
  const std::string to_write = exists ? path : path.substr(0, path.rfind('/') + 1) + ".";
  return access(to_write.c_str(), W_OK) == 0 ? Status() : Status::FromErrno(path, errno);
}

Result<LogFile> LogFile::Open(const std::string& path) {
  // Without O_NONBLOCK, opening a pipe would wait for its reader.
  constexpr int kFlags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  LogFile file;
  file.fd_ =
      Fd(path == "-" ? fcntl(STDOUT_FILENO, F_DUPFD_CLOEXEC, 0) : open(path.c_str(), kFlags, 0640));
  struct stat info {};
  if (!file.fd_ && errno == ENXIO) return Status::IoError(path + ": nothing reads from it");
  if (!file.fd_ || fstat(file.fd_.get(), &info) != 0) return Status::FromErrno(path, errno);
  file.is_regular_ = S_ISREG(info.st_mode);
  file.within_line_ = file.is_regular_ && path != "-" && EndsWithinLine(path, info.st_size);
  return file;
}

Status LogFile::Append(std::string_view& lines, const std::stop_token& stop) {
  std::string_view line_end = within_line_ ? "\n" : "";
  if (Status ended = Write(line_end, stop); !ended.ok()) return ended;
  return Write(lines, stop);
}

Status LogFile::Write(std::string_view& text, const std::stop_token& stop) {
  while (!text.empty()) {
    std::string_view piece = text;
    if (!is_regular_) {
      pollfd wanted{fd_.get(), POLLOUT, 0};
      if (poll(&wanted, 1, kPatienceMs) <= 0) {
        if (stop.stop_requested()) return Status::TimedOut("its reader takes no more");
        continue;
      }
      // A write of PIPE_BUF bytes never blocks, and is not mixed with that of another writer.
      piece = text.substr(0, PIPE_BUF);
      if (const size_t end = piece.rfind('\n'); end != std::string_view::npos) {
        piece = piece.substr(0, end + 1);
      }
    }
    const ssize_t written = write(fd_.get(), piece.data(), piece.size());
    if (written < 0 && (errno == EINTR || errno == EAGAIN)) continue;
    if (written <= 0) return Status::FromErrno("cannot write", errno);
    within_line_ = text[written - 1] != '\n';
    text.remove_prefix(written);
  }
  return {};
}

}  // namespace varve::admin
