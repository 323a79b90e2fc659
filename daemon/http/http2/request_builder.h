#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/connection.h"
#include "daemon/http/request.h"

namespace varve::http {

// Makes a Request of the fields of an HTTP/2 head, as if it had come in HTTP/1.1: :authority
// becomes Host, and the cookies become one field. It relies on nghttp2 to have checked the
// characters of each field, and which fields may occur where.
class RequestBuilder {
 public:
  explicit RequestBuilder(size_t max_bytes) : max_bytes_(max_bytes) {}
  RequestBuilder(const RequestBuilder&) = delete;
  RequestBuilder& operator=(const RequestBuilder&) = delete;

  // Copies the field, unless the request has been refused.
  void Add(std::string_view name, std::string_view value);
  // The first refusal counts.
  void Refuse(int status, std::string_view reason);
  // Call it once, after the last field. `ends_stream` says that no body follows.
  void Finish(bool ends_stream);

  // About how much memory the fields take.
  size_t held_bytes() const {
    return text_.size() + cookies_.size() + sizes_.size() * (sizeof(Sizes) + sizeof(Header));
  }

  // These are valid after Finish. A refused request has only its method, if that was known.
  const std::optional<Refusal>& refusal() const { return refusal_; }
  const Request& request() const { return request_; }
  bool expects_continue() const { return expects_continue_; }
  // Whether it is a GET or HEAD whose head leaves open if a body follows. Some clients end every
  // stream with a DATA frame, even an empty one.
  bool IsReadWithOpenStream() const;
  void NoteEmptyBody() { request_.body_bytes = 0; }

 private:
  struct Sizes {
    uint32_t name_bytes;
    uint32_t value_bytes;
  };

  void ReadField(const Header& field);
  void CheckTarget();

  const size_t max_bytes_;
  size_t head_bytes_ = 0;
  std::string text_;  // Names and values, end to end.
  std::vector<Sizes> sizes_;
  std::string cookies_;

  std::vector<Header> fields_;
  std::optional<std::string_view> host_;
  Request request_;
  bool expects_continue_ = false;
  std::optional<Refusal> refusal_;
};

}  // namespace varve::http
