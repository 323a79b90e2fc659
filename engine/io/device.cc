#include "engine/io/device.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>

#include <algorithm>
#include <cerrno>

#include "engine/io/buffer.h"
#include "engine/io/operation.h"

namespace varve::io {
namespace {

uint32_t DirectReadAlignment([[maybe_unused]] int fd) {
#ifdef STATX_DIOALIGN
  struct statx facts {};
  if (statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &facts) == 0 &&
      (facts.stx_mask & STATX_DIOALIGN) != 0 && facts.stx_dio_offset_align != 0) {
    return std::min<uint32_t>(facts.stx_dio_offset_align, kBlockBytes);
  }
#endif
  return kBlockBytes;
}

// On some such file systems, FUSE among them, io_uring would wait in the thread that submits.
bool LacksNonBlockingIo(int fd) {
  char byte = 0;
  const iovec into{&byte, 1};
  return preadv2(fd, &into, 1, 0, RWF_NOWAIT) < 0 && errno == EOPNOTSUPP;
}

Status TransferStatus(std::string_view what, int result, size_t wanted_bytes) {
  if (result < 0) return Status::FromErrno(what, -result);
  if (static_cast<size_t>(result) != wanted_bytes) return Status::IoError("cut short").In(what);
  return {};
}

}  // namespace

FileDevice::FileDevice(Fd file, uint64_t start_bytes)
    : file_(std::move(file)),
      start_bytes_(start_bytes),
      read_alignment_bytes_(DirectReadAlignment(file_.get())),
      blocks_(LacksNonBlockingIo(file_.get())) {}

Task<Status> FileDevice::Read(uint64_t offset, std::span<char> into) {
  Operation read = io::Read(file_.get(), into, start_bytes_ + offset);
  read.expect_wait = blocks_;
  const int result = co_await read;
  co_return TransferStatus("read", result, into.size());
}

Task<Status> FileDevice::Write(uint64_t offset, std::string_view bytes) {
  Operation write = io::Write(file_.get(), bytes, start_bytes_ + offset);
  write.expect_wait = blocks_;
  const int result = co_await write;
  co_return TransferStatus("write", result, bytes.size());
}

Task<Status> FileDevice::Sync() {
  const int result = co_await io::Sync(file_.get());
  co_return TransferStatus("sync", result, 0);
}

}  // namespace varve::io
