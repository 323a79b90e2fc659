#include "tools/trace/input.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "engine/base/fd.h"
#include "engine/base/text_file.h"

namespace varve::trace {
namespace {

class FileSource final : public Source {
 public:
  FileSource(Fd file, FilePosition& position) : file_(std::move(file)), position_(position) {}

  Result<size_t> Read(std::span<char> into) override {
    ssize_t got = 0;
    while ((got = read(file_.get(), into.data(), into.size())) < 0) {
      if (errno != EINTR) return Status::FromErrno("cannot read", errno);
    }
    position_.read_bytes += got;
    return static_cast<size_t>(got);
  }

 private:
  Fd file_;
  FilePosition& position_;
};

class WideTextSource final : public Source {
 public:
  WideTextSource(Input wide, const char* encoding, iconv_t converter)
      : wide_(std::move(wide)), encoding_(encoding), converter_(converter) {}
  ~WideTextSource() override { iconv_close(converter_); }

  Result<size_t> Read(std::span<char> into) override {
    constexpr size_t kLongestCharacterBytes = 4;
    if (Status filled = wide_.Fill(kLongestCharacterBytes); !filled.ok()) return filled;
    const std::string_view wide = wide_.view();
    char* in = const_cast<char*>(wide.data());
    char* out = into.data();
    size_t in_left = wide.size();
    size_t out_left = into.size();
    iconv(converter_, &in, &in_left, &out, &out_left);
    wide_.Consume(wide.size() - in_left);
    if (out == into.data() && !wide.empty()) {
      return Status::InvalidArgument(fmt::format("not valid {} text", encoding_));
    }
    return into.size() - out_left;
  }

 private:
  Input wide_;
  const char* encoding_;
  iconv_t converter_;
};

}  // namespace

Status Input::Fill(size_t bytes) {
  if (end_ - begin_ >= bytes || source_ended_) return {};
  std::memmove(buffer_.data(), buffer_.data() + begin_, end_ - begin_);
  end_ -= std::exchange(begin_, 0);
  Status status;
  while (end_ < std::min(bytes, kWindowBytes) && !source_ended_ && status.ok()) {
    const Result<size_t> got = source_->Read({buffer_.data() + end_, kWindowBytes - end_});
    status = got.status();
    if (got.ok()) end_ += *got;
    source_ended_ = got.ok() && *got == 0;
  }
  buffer_[end_] = '\n';
  return status;
}

Result<Input> OpenInput(const std::string& path, FilePosition& position) {
  Fd file(path == "-" ? fcntl(STDIN_FILENO, F_DUPFD_CLOEXEC, 0)
                      : open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return Status::FromErrno("cannot open", errno);
  struct stat info {};
  if (fstat(file.get(), &info) == 0 && S_ISREG(info.st_mode)) position.total_bytes = info.st_size;
  return Input(std::make_unique<FileSource>(std::move(file), position));
}

Result<Input> AsUtf8(Input input) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  if (Status filled = input.Fill(4); !filled.ok()) return filled;
  if (const char* encoding = WideEncoding(input.view())) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (reinterpret_cast<intptr_t>(converter) == -1) return Status::FromErrno(encoding, errno);
    input = Input(std::make_unique<WideTextSource>(std::move(input), encoding, converter));
    if (Status filled = input.Fill(kByteOrderMark.size()); !filled.ok()) return filled;
  }
  if (input.view().starts_with(kByteOrderMark)) input.Consume(kByteOrderMark.size());
  return input;
}

}  // namespace varve::trace
