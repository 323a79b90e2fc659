#include "daemon/http/http2/request_builder.h"

#include <llhttp.h>

#include <algorithm>
#include <array>

#include "engine/base/text.h"
#include "engine/base/units.h"

namespace varve::http {
namespace {

constexpr size_t kUsualTextBytes = 512;
constexpr size_t kUsualFields = 16;
constexpr size_t kPseudoFields = 3;  // Those that do not become fields: all but :authority.
// A field counts as the line that it would be in HTTP/1.1, with ": " and CRLF.
constexpr size_t kLineOverheadBytes = 4;

// The methods are those that llhttp takes in HTTP/1.1.
bool IsKnownMethod(std::string_view method) {
#define VARVE_METHOD_NAME(number, symbol, name) std::string_view(#name),
  static constexpr std::array kMethods = {HTTP_METHOD_MAP(VARVE_METHOD_NAME)};
#undef VARVE_METHOD_NAME
  return method == "GET" || std::ranges::find(kMethods, method) != kMethods.end();
}

}  // namespace

void RequestBuilder::Add(std::string_view name, std::string_view value) {
  head_bytes_ += name.size() + value.size() + kLineOverheadBytes;
  if (name == ":path" && value.size() > kMaxTargetBytes) Refuse(414, "the target is over 16 KiB");
  if (head_bytes_ > max_bytes_) Refuse(431, "the head is larger than --max_header_size");
  if (refusal_) return;
  if (name == "cookie") {
    if (!cookies_.empty() && !value.empty()) cookies_ += "; ";
    cookies_ += value;
    return;
  }
  if (sizes_.size() == kMaxHeaderFields + kPseudoFields) {
    return Refuse(431, "there are over 512 header fields");
  }
  if (sizes_.empty()) {
    text_.reserve(kUsualTextBytes);
    sizes_.reserve(kUsualFields);
  }
  text_.append(name).append(value);
  sizes_.push_back({static_cast<uint32_t>(name.size()), static_cast<uint32_t>(value.size())});
}

void RequestBuilder::Refuse(int status, std::string_view reason) {
  if (!refusal_) refusal_ = {status, reason};
}

void RequestBuilder::Finish(bool ends_stream) {
  if (!ends_stream) request_.body_bytes.reset();
  fields_.reserve(sizes_.size() + 1);
  std::string_view rest = text_;
  for (const auto [name_bytes, value_bytes] : sizes_) {
    ReadField({rest.substr(0, name_bytes), rest.substr(name_bytes, value_bytes)});
    rest.remove_prefix(name_bytes + value_bytes);
  }
  if (!cookies_.empty()) fields_.push_back({"cookie", cookies_});
  request_.headers = HeaderView(fields_);
  CheckTarget();
  if (refusal_) request_ = {.method = request_.method};
}

bool RequestBuilder::IsReadWithOpenStream() const {
  return !request_.body_bytes && !expects_continue_ &&
         (request_.method == "GET" || request_.method == "HEAD");
}

void RequestBuilder::ReadField(const Header& field) {
  const auto [name, value] = field;
  if (name == ":method") {
    request_.method = value;
  } else if (name == ":path") {
    request_.target = value;
  } else if (name == ":scheme") {
    if (!EqualsIgnoringCase(value, "https") && !EqualsIgnoringCase(value, "http")) {
      Refuse(400, "the scheme must be https or http");
    }
  } else if (name == ":authority" || name == "host") {
    if (!host_) fields_.push_back({"host", host_.emplace(value)});
    if (!EqualsIgnoringCase(value, *host_)) Refuse(400, "Host differs from :authority");
  } else {
    fields_.push_back(field);
    if (name == "content-length") {
      request_.body_bytes = ParseUnsigned(value);
    } else if (name == "expect") {
      expects_continue_ = EqualsIgnoringCase(value, "100-continue");
      if (!expects_continue_) Refuse(417, "only 100-continue can be expected");
    }
  }
}

void RequestBuilder::CheckTarget() {
  const std::string_view target = request_.target;
  if (!IsKnownMethod(request_.method)) Refuse(400, "the method is not known");
  if (request_.method == "CONNECT") Refuse(400, "CONNECT is not supported");
  if (!host_ || !IsAuthority(*host_)) Refuse(400, ":authority is missing or not valid");
  if (!target.starts_with('/') && (target != "*" || request_.method != "OPTIONS")) {
    Refuse(400, "the target must be a path");
  }
  if (target.find('#') != std::string_view::npos) Refuse(400, "the target has a fragment");
}

}  // namespace varve::http
