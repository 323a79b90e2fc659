#include "engine/base/text_file.h"

#include <fcntl.h>
#include <iconv.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "engine/base/fd.h"
#include "engine/base/units.h"

namespace varve {
namespace {

using std::string_view_literals::operator""sv;

Result<std::string> ToUtf8(std::string_view bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<intptr_t>(converter) == -1) return Status::FromErrno(encoding, errno);
  std::string text(bytes.size() * 2, '\0');
  char* in = const_cast<char*>(bytes.data());
  char* out = text.data();
  size_t in_left = bytes.size();
  size_t out_left = text.size();
  iconv(converter, &in, &in_left, &out, &out_left);
  iconv_close(converter);
  if (in_left != 0) return Status::InvalidArgument(std::string("not valid ") + encoding + " text");
  text.resize(text.size() - out_left);
  return text;
}

std::string WithPlainLineEnds(std::string_view text) {
  constexpr std::string_view kByteOrderMark = "\xef\xbb\xbf";
  while (text.starts_with(kByteOrderMark)) text.remove_prefix(kByteOrderMark.size());
  std::string plain;
  plain.reserve(text.size());
  for (size_t i = 0; i < text.size(); ++i) {
    if (text.substr(i, 2) != "\r\n") plain += text[i] == '\r' ? '\n' : text[i];
  }
  return plain;
}

}  // namespace

const char* WideEncoding(std::string_view bytes) {
  if (bytes.starts_with("\xff\xfe\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xfe\xff"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xff\xfe")) return "UTF-16LE";
  if (bytes.starts_with("\xfe\xff")) return "UTF-16BE";
  if (bytes.size() >= 2 && (bytes[0] == 0) != (bytes[1] == 0)) {
    return bytes[0] == 0 ? "UTF-16BE" : "UTF-16LE";
  }
  return nullptr;
}

Result<std::string> DecodeText(std::string_view bytes) {
  const char* encoding = WideEncoding(bytes);
  if (encoding == nullptr) return WithPlainLineEnds(bytes);
  const Result<std::string> text = ToUtf8(bytes, encoding);
  if (!text.ok()) return text.status();
  return WithPlainLineEnds(*text);
}

Result<std::string> ReadTextFile(const std::string& path, size_t max_bytes) {
  const Fd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file) return Status::FromErrno(path, errno);
  std::string bytes;
  std::array<char, 16 * kKiB> piece;
  while (const ssize_t got = read(file.get(), piece.data(), piece.size())) {
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) return Status::FromErrno(path, errno);
    bytes.append(piece.data(), got);
    if (bytes.size() > max_bytes) {
      return Status::InvalidArgument("larger than " + FormatSize(max_bytes)).In(path);
    }
  }
  Result<std::string> text = DecodeText(bytes);
  if (!text.ok()) return text.status().In(path);
  return text;
}

}  // namespace varve
