#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/request.h"
#include "daemon/s3/protocol/address.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/header_rules.h"
#include "daemon/s3/sigv4/uri.h"

namespace varve::s3 {

struct Field {
  std::string_view name;
  std::string_view value;
  HeaderRule rule;
  bool from_query = false;  // A presigned URL carries x-amz-* headers as parameters.
  bool is_signed = false;   // Set by whoever verifies the request.
};

enum class ParameterUse : uint8_t {
  kOperation,  // Says what the request does.
  kSignature,  // Never forwarded.
  kHeader,     // Stands for a header, and is forwarded as one.
  kOpaque,     // Forwarded, but changes neither access nor which bytes are read.
  kLogged,     // A client's own "x-" parameter, which means nothing but is for the access log.
};
ParameterUse UseOfParameter(std::string_view name);

// Whether no store is known to act on this parameter in a request for an object.
bool IsUnknownParameter(std::string_view name);

// A parsed request head. Both the access decision and the origin's request are made from it, never
// from the client's bytes, so the two cannot differ. Whatever could be read in two ways is
// refused. Parsing again reuses the memory.
class Message {
 public:
  // `request` must outlive all use of the result.
  Refusal Parse(const http::Request& request, const Addressing& addressing);

  const http::Request& request() const { return *request_; }
  const Address& address() const { return address_; }
  bool is_virtual_hosted() const { return virtual_hosted_; }
  // "/bucket/key", encoded.
  std::string_view path() const { return path_; }
  // Appends the path as a client signs it, which lacks a bucket that the host names.
  void AppendSignedPath(std::string& out) const;
  const Query& query() const { return query_; }
  const std::optional<CopySource>& copy_source() const { return copy_source_; }
  const std::optional<RenameSource>& rename_source() const { return rename_source_; }

  // Whether the origin is to be sent this parameter of the query.
  bool Forwards(const Parameter& parameter) const;
  // Keeps from the origin every parameter that IsUnknownParameter.
  void DropUnknownParameters() { drops_unknown_parameters_ = true; }

  std::span<Field> fields() { return fields_; }
  std::span<const Field> fields() const { return fields_; }
  const Field* Find(Known known) const {
    const uint32_t position = positions_[static_cast<size_t>(known)];
    return position != 0 ? &fields_[position - 1] : nullptr;
  }
  // Empty if absent.
  std::string_view Get(Known known) const {
    const Field* field = Find(known);
    return field != nullptr ? field->value : std::string_view();
  }

 private:
  Refusal AddField(std::string_view name, std::string_view value, bool from_query);
  Refusal ParsePath(const Addressing& addressing);
  Refusal ParseQuery();

  const http::Request* request_ = nullptr;
  std::string decoded_path_;
  std::string path_;
  Address address_;
  bool virtual_hosted_ = false;
  Query query_;
  std::optional<CopySource> copy_source_;
  std::optional<RenameSource> rename_source_;
  bool forwards_log_parameters_ = false;
  bool drops_unknown_parameters_ = false;
  std::vector<Field> fields_;
  std::array<uint32_t, static_cast<size_t>(Known::kCount)> positions_{};  // 0 if absent.
};

// `words` are separated by spaces.
bool ListsWord(std::string_view words, std::string_view word);
bool HasControlCharacter(std::string_view text);

}  // namespace varve::s3
