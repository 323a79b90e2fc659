#include "daemon/s3/protocol/form.h"

#include <utility>

#include "daemon/http/headers.h"
#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::s3 {
namespace {

// This limits the fields before the file, and separately those after it.
constexpr size_t kMaxFormFieldBytes = 64 * kKiB;

Error MalformedForm(std::string_view cause) {
  return {400, "MalformedPOSTRequest", "The form is not valid: " + std::string(cause) + "."};
}

// The value of `name` in a header such as: form-data; name="file"; filename="a;b.txt"
std::string_view HeaderAttribute(std::string_view header, std::string_view name) {
  for (size_t semicolon; (semicolon = header.find(';')) != std::string_view::npos;) {
    header.remove_prefix(semicolon + 1);
    const size_t equals = header.find('=');
    if (equals == std::string_view::npos) break;
    const bool wanted = EqualsIgnoringCase(Trim(header.substr(0, equals)), name);
    header = Trim(header.substr(equals + 1));
    const bool quoted = header.starts_with('"');
    header.remove_prefix(quoted ? 1 : 0);
    const std::string_view value = header.substr(0, header.find(quoted ? '"' : ';'));
    if (wanted) return quoted ? value : Trim(value);
    header.remove_prefix(value.size());
  }
  return {};
}

std::string PartOpening(std::string_view boundary, std::string_view name) {
  return "--" + std::string(boundary) + "\r\nContent-Disposition: form-data; name=\"" +
         std::string(name) + "\"";
}

}  // namespace

std::optional<std::string> FormDelimiter(std::string_view content_type) {
  const std::string_view boundary = HeaderAttribute(content_type, "boundary");
  if (!StartsWithIgnoringCase(content_type, "multipart/form-data") || boundary.empty()) {
    return std::nullopt;
  }
  return "\r\n--" + std::string(boundary);
}

Result<std::optional<FormHead>> ParseFormHead(std::string_view body, std::string_view delimiter) {
  constexpr size_t kNone = std::string_view::npos;
  FormHead head;
  // The first delimiter needs no line end before it.
  size_t at = body.find(delimiter.substr(2));
  if (at != kNone) at += delimiter.size() - 2;
  while (at != kNone) {
    if (body.substr(at).starts_with("--")) return Status::InvalidArgument("it has no file");
    const size_t blank_line = body.find("\r\n\r\n", at);
    if (blank_line == kNone) break;
    const auto headers = http::Headers::FromBlock(body.substr(at, blank_line - at));
    const std::string_view disposition = headers.Find("Content-Disposition").value_or("");
    const std::string name = ToLower(HeaderAttribute(disposition, "name"));
    if (!http::IsToken(name)) return Status::InvalidArgument("a field has no usable name");
    const size_t start = blank_line + 4;
    if (name == "file") {
      const std::string_view path = HeaderAttribute(disposition, "filename");
      head.file_name = path.substr(path.find_last_of("/\\") + 1);
      head.file_type = headers.Find("Content-Type").value_or("");
      head.size_bytes = start;
      return std::optional(std::move(head));
    }
    const size_t end = body.find(delimiter, start);
    if (end == kNone) break;
    if (!head.fields.emplace(name, body.substr(start, end - start)).second) {
      return Status::InvalidArgument("the field " + Quote(name) + " is given more than once");
    }
    at = end + delimiter.size();
  }
  return std::optional<FormHead>();
}

io::Task<Status> FormRelay::ReadMore() {
  const Result<std::string_view> piece = co_await raw_.Read();
  if (!piece.ok()) co_return FailToRead(piece.status());
  if (piece->empty()) co_return Fail(MalformedForm("it is cut short"));
  buffer_ += *piece;
  co_return Status();
}

io::Task<Refusal> FormRelay::ReadHead(const Message& message) {
  delimiter_ = FormDelimiter(message.Get(Known::kContentType)).value_or("");
  if (delimiter_.empty()) co_return AccessDenied("A POST to a bucket must be a signed form.");
  const std::optional<uint64_t> total = message.request().body_bytes;
  if (!total) co_return Error{411, "MissingContentLength", "A form needs a Content-Length."};
  // Parsing starts over each time, so it waits until there is twice as much.
  for (size_t wanted = 1;; wanted = 2 * buffer_.size()) {
    while (buffer_.size() < std::min(wanted, *total)) {
      const Status read = co_await ReadMore();
      if (!read.ok()) co_return fault();
    }
    Result<std::optional<FormHead>> head =
        ParseFormHead(std::string_view{buffer_}.substr(0, kMaxFormFieldBytes), delimiter_);
    if (!head.ok()) co_return MalformedForm(head.status().message());
    if (head->has_value()) {
      head_ = std::move(**head);
      buffer_.erase(0, head_.size_bytes);
      rest_bytes_ = *total - head_.size_bytes;
      co_return Refusal();
    }
    if (buffer_.size() == *total) co_return MalformedForm("it ends before its file");
    if (buffer_.size() >= kMaxFormFieldBytes) {
      co_return Error{400, "MaxPostPreDataLengthExceededError", "The form's fields are too long."};
    }
  }
}

std::string FormRelay::Begin(const FormFields& fields) {
  const std::string boundary(View(ToHex(RandomDigest())).substr(0, 40));
  for (const auto& [name, value] : fields) {
    opening_.append(PartOpening(boundary, name)).append("\r\n\r\n").append(value).append("\r\n");
  }
  opening_ += PartOpening(boundary, "file") + "; filename=\"file\"\r\n";
  if (!head_.file_type.empty()) http::AppendHeader(opening_, "Content-Type", head_.file_type);
  opening_ += "\r\n";
  // The length must be stated before the file's is known. So whatever follows the file is replaced
  // by as much padding, in a field that S3 ignores as it does all that come last.
  padding_field_ = "\r\n" + PartOpening(boundary, "x-ignore-padding") + "\r\n\r\n";
  closing_ = "\r\n--" + boundary + "--\r\n";
  bytes_ = opening_.size() + rest_bytes_ + padding_field_.size() + closing_.size();
  return "multipart/form-data; boundary=" + boundary;
}

io::Task<Result<std::string_view>> FormRelay::Read() {
  out_ = std::exchange(opening_, {});
  while (out_.empty() && !ended_) {
    const size_t end = buffer_.find(delimiter_);
    if (end != std::string::npos) {
      const uint64_t padding = rest_bytes_ - end;
      if (padding > kMaxFormFieldBytes) co_return Fail(MalformedForm("too much follows the file"));
      out_.assign(buffer_, 0, end).append(padding_field_).append(padding, '.').append(closing_);
      ended_ = true;
    } else if (buffer_.size() > delimiter_.size()) {
      // What stays might be the start of the delimiter.
      out_.assign(buffer_, 0, buffer_.size() - delimiter_.size());
      buffer_.erase(0, out_.size());
      rest_bytes_ -= out_.size();
    } else {
      const Status read = co_await ReadMore();
      if (!read.ok()) co_return read;
    }
  }
  co_return std::string_view{out_};
}

}  // namespace varve::s3
