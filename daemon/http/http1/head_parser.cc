#include "daemon/http/http1/head_parser.h"

#include <algorithm>

namespace varve::http {
namespace {

// llhttp reports a part in pieces when it spans several reads; they lie side by side.
void Extend(std::string_view& part, const char* at, size_t size) {
  part = {part.empty() ? at : part.data(), part.size() + size};
}

}  // namespace

const llhttp_settings_t& HeadParser::Settings() {
  static constexpr auto kSelf = [](llhttp_t* parser) -> HeadParser& {
    return *static_cast<HeadParser*>(parser->data);
  };
  static const llhttp_settings_t settings = [] {
    llhttp_settings_t made;
    llhttp_settings_init(&made);
    made.on_method = [](llhttp_t* parser, const char* at, size_t size) {
      Extend(kSelf(parser).request_.method, at, size);
      return 0;
    };
    made.on_url = [](llhttp_t* parser, const char* at, size_t size) {
      Extend(kSelf(parser).request_.target, at, size);
      return 0;
    };
    made.on_header_field = [](llhttp_t* parser, const char* at, size_t size) {
      HeadParser& self = kSelf(parser);
      if (!std::exchange(self.in_name_, true)) self.fields_.emplace_back();
      Extend(self.fields_.back().name, at, size);
      return self.fields_.size() > kMaxHeaderFields ? -1 : 0;
    };
    made.on_header_field_complete = [](llhttp_t* parser) {
      kSelf(parser).in_name_ = false;
      return 0;
    };
    made.on_header_value = [](llhttp_t* parser, const char* at, size_t size) {
      std::vector<Header>& fields = kSelf(parser).fields_;
      if (fields.empty()) return -1;
      Extend(fields.back().value, at, size);
      return 0;
    };
    made.on_headers_complete = [](llhttp_t*) -> int { return HPE_PAUSED; };
    return made;
  }();
  return settings;
}

HeadParser::HeadParser(size_t max_bytes) : max_bytes_(max_bytes) {
  llhttp_init(&parser_, HTTP_REQUEST, &Settings());
  parser_.data = this;
}

void HeadParser::Reset() {
  llhttp_reset(&parser_);
  parsed_bytes_ = checked_bytes_ = 0;
  in_name_ = skips_non_ascii_ = expects_continue_ = false;
  fields_.clear();
  request_ = {};
}

HeadParser::State HeadParser::Parse(std::string_view bytes) {
  bytes = bytes.substr(0, max_bytes_);
  llhttp_errno_t error = Execute(bytes);
  if (error == HPE_INVALID_URL && !skips_non_ascii_) {
    Reset();
    skips_non_ascii_ = true;
    error = Execute(bytes);
  }
  if (request_.target.size() > kMaxTargetBytes) return Refuse(414, "the target is over 16 KiB");
  if (fields_.size() > kMaxHeaderFields) return Refuse(431, "there are over 512 header fields");
  if (error != HPE_OK && error != HPE_PAUSED) return Refuse(400, llhttp_get_error_reason(&parser_));

  if (error == HPE_PAUSED) bytes = bytes.substr(0, llhttp_get_error_pos(&parser_) - bytes.data());
  parsed_bytes_ = bytes.size();
  if (!CheckLineEnds(bytes)) return Refuse(400, "lines must end in CRLF and cannot be folded");
  if (error == HPE_PAUSED) return Finish(bytes);
  if (bytes.size() == max_bytes_) return Refuse(431, "the head is larger than --max_header_size");
  return State::kIncomplete;
}

// Clients send unencoded UTF-8 in targets, and servers take it, but llhttp's strict mode does not.
// So after llhttp has refused a target, the head is parsed again with those bytes hidden from it.
llhttp_errno_t HeadParser::Execute(std::string_view bytes) {
  const char* next = bytes.data() + parsed_bytes_;
  const char* const end = bytes.data() + bytes.size();
  while (skips_non_ascii_) {
    const char* const stop = std::find_if(next, end, [](unsigned char c) { return c >= 128; });
    const llhttp_errno_t error = llhttp_execute(&parser_, next, stop - next);
    if (error != HPE_OK || stop == end) return error;
    next = stop;
    std::string_view& target = request_.target;
    if (target.empty() || target.data() + target.size() != stop) break;
    Extend(target, next++, 1);
  }
  return llhttp_execute(&parser_, next, end - next);
}

HeadParser::State HeadParser::Refuse(int status, std::string_view reason) {
  refusal_ = {status, reason};
  return State::kRefused;
}

// llhttp 8 lets a lone CR or LF, and folded lines, pass in places. Another parser on the way may
// read those differently, which is how requests are smuggled.
bool HeadParser::CheckLineEnds(std::string_view bytes) {
  for (;;) {
    const size_t end = bytes.find('\n', checked_bytes_);
    if (end == std::string_view::npos) return true;
    const std::string_view line = bytes.substr(checked_bytes_, end - checked_bytes_);
    if (line.empty() || line.find('\r') != line.size() - 1) return false;
    if (line.front() == ' ' || line.front() == '\t') return false;
    checked_bytes_ = end + 1;
  }
}

HeadParser::State HeadParser::Finish(std::string_view head) {
  if (!head.ends_with("\r\n\r\n")) return Refuse(400, "lines must end in CRLF");
  // llhttp also takes RTSP, ICE, other versions of HTTP, and runs of spaces.
  const std::string_view target = request_.target;
  if (target.data() != request_.method.data() + request_.method.size() + 1 ||
      !head.substr(target.data() + target.size() - head.data()).starts_with(" HTTP/1.")) {
    return Refuse(400, "the request line must be METHOD TARGET HTTP/1.1");
  }
  if (parser_.method == HTTP_CONNECT) return Refuse(400, "CONNECT is not supported");
  if (target.find('#') != std::string_view::npos) return Refuse(400, "the target has a fragment");
  request_.minor_version = parser_.http_minor;
  keep_alive_ = llhttp_should_keep_alive(&parser_) != 0;
  request_.body_bytes = parser_.content_length;
  if (ReadFields() == State::kRefused) return State::kRefused;
  const bool as_is = target.starts_with('/') || (target == "*" && parser_.method == HTTP_OPTIONS);
  if (!as_is && ReadAbsoluteTarget() == State::kRefused) return State::kRefused;
  request_.headers = HeaderView(fields_);
  return State::kComplete;
}

HeadParser::State HeadParser::ReadFields() {
  int hosts = 0;
  size_t connection_bytes = 0;
  for (auto& [name, value] : fields_) {
    while (value.ends_with(' ') || value.ends_with('\t')) value.remove_suffix(1);
    if (name.empty() || name.back() == ' ') return Refuse(400, "a header name is not valid");
    if (EqualsIgnoringCase(name, "Host")) {
      if (++hosts > 1 || !IsAuthority(value)) return Refuse(400, "Host is repeated or not valid");
    } else if (EqualsIgnoringCase(name, "Transfer-Encoding")) {
      if (!EqualsIgnoringCase(value, "chunked") || !request_.body_bytes ||
          request_.minor_version == 0 || (parser_.flags & F_CONTENT_LENGTH) != 0) {
        return Refuse(400, "Transfer-Encoding must be chunked, once, without Content-Length");
      }
      request_.body_bytes.reset();
    } else if (EqualsIgnoringCase(name, "Connection")) {
      // Every field's name is later looked for in this list.
      connection_bytes += name.size() + value.size();
      if (connection_bytes > 1024) return Refuse(431, "Connection is over 1 KiB");
    } else if (EqualsIgnoringCase(name, "Expect") && request_.minor_version > 0) {
      expects_continue_ = EqualsIgnoringCase(value, "100-continue");
      if (!expects_continue_) return Refuse(417, "only 100-continue can be expected");
    }
  }
  if (hosts == 0 && request_.minor_version > 0) return Refuse(400, "Host is missing");
  return State::kComplete;
}

HeadParser::State HeadParser::ReadAbsoluteTarget() {
  std::string_view rest = request_.target;
  if (!StartsWithIgnoringCase(rest, "http://") && !StartsWithIgnoringCase(rest, "https://")) {
    return Refuse(400, "the target must be a path or an http URL");
  }
  rest.remove_prefix(rest.find("//") + 2);
  const std::string_view host = rest.substr(0, rest.find_first_of("/?"));
  if (host.empty() || !IsAuthority(host)) return Refuse(400, "the target's host is not valid");
  rest.remove_prefix(host.size());
  request_.target = rest.starts_with('/') ? rest : rewritten_target_.assign("/").append(rest);
  std::erase_if(fields_,
                [](const Header& field) { return EqualsIgnoringCase(field.name, "Host"); });
  fields_.push_back({"Host", host});
  return State::kComplete;
}

}  // namespace varve::http
