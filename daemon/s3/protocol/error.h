// Errors as S3 reports them.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <utility>

namespace varve::s3 {

struct Error {
  int status = 400;
  std::string_view code;  // What SDKs act on.
  std::string message;    // Never holds a secret or a signature.
  std::string details;    // Further elements, from XmlElement.
};

// Empty when a request may go on.
using Refusal = std::optional<Error>;

inline Error AccessDenied(std::string message) { return {403, "AccessDenied", std::move(message)}; }
inline Error InvalidArgument(std::string message) {
  return {400, "InvalidArgument", std::move(message)};
}
inline Error InvalidRequest(std::string message) {
  return {400, "InvalidRequest", std::move(message)};
}

// "<name>text</name>", with `text` escaped.
std::string XmlElement(std::string_view name, std::string_view text);

// The body of the response. It is well-formed whatever bytes the message holds.
std::string ErrorDocument(const Error& error, std::string_view request_id);

// The text of the first element called `name` in an origin's error document, or nothing.
std::string_view ErrorField(std::string_view document, std::string_view name);

}  // namespace varve::s3
