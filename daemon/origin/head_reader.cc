#include "daemon/origin/head_reader.h"

namespace varve::origin {

Status HeadReader::TakeLine(std::string_view line) {
  if (done_) return {};
  size_bytes_ += line.size();
  if (size_bytes_ > kMaxBytes) return Status::IoError("the response's head is over 128 KiB");
  const std::string_view text = Trim(line);
  if (!std::exchange(in_head_, true)) {
    const std::string_view code = Trim(text.substr(std::min(text.find(' '), text.size())));
    response_.status = ParseUnsigned(code.substr(0, code.find(' '))).value_or(0) % 1000;
    response_.headers = {};
    return response_.status >= 100 ? Status() : Status::IoError("the status line is not valid");
  }
  if (line.starts_with(' ') || line.starts_with('\t')) {
    field_.append(" ").append(text);
    return {};
  }
  EndField();
  field_ = text;
  if (!text.empty()) return {};
  in_head_ = false;
  if (response_.status < 200) return {};
  Status framing = ReadFraming();
  done_ = framing.ok();
  return framing;
}

void HeadReader::EndField() {
  std::string_view block = field_;
  const std::optional<http::Header> field = http::NextHeader(block);
  if (field && http::IsToken(field->name)) response_.headers.Add(field->name, field->value);
}

Status HeadReader::ReadFraming() {
  const http::HeaderView headers = response_.headers;
  if (headers.Has("Transfer-Encoding")) {
    for (const std::string_view coding : {"gzip", "x-gzip", "deflate", "compress", "br", "zstd"}) {
      if (headers.HasToken("Transfer-Encoding", coding)) {
        return Status::IoError("the response has a transfer coding that was not asked for");
      }
    }
    return {};
  }
  const std::optional<std::string> lengths = headers.Join("Content-Length");
  if (!lengths) return {};
  for (const std::string_view text : Split(*lengths, ',')) {
    const std::optional<uint64_t> length = ParseUnsigned(Trim(text));
    if (!length || *length > INT64_MAX || response_.content_length.value_or(*length) != *length) {
      return Status::IoError("the response's Content-Length is not valid");
    }
    response_.content_length = length;
  }
  return {};
}

}  // namespace varve::origin
