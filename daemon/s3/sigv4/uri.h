// Percent-encoding as S3 signs it: only A-Za-z0-9-._~ stay, and hex digits are upper case.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace varve::s3 {

void AppendEncoded(std::string& out, std::string_view text);
// Appends `path` percent-encoded, except for its slashes. Never normalises: "a//b" and "a/../b" are
// keys like any other.
void AppendEncodedPath(std::string& out, std::string_view path);

// Decoded. A parameter with no "=" has an empty value.
struct Parameter {
  std::string_view name;
  std::string_view value;
};

// A decoded query string, sorted as signatures need it. Parsing again reuses the memory and
// ends the life of earlier views.
class Query {
 public:
  Query() = default;
  Query(const Query&) = delete;
  Query& operator=(const Query&) = delete;

  // `text` is what follows the "?". False on a bad escape.
  [[nodiscard]] bool Parse(std::string_view text);

  std::span<const Parameter> parameters() const { return parameters_; }
  const Parameter* Find(std::string_view name) const;
  // Empty if absent.
  std::string_view Get(std::string_view name) const;

  // Appends "a=1&b=", leaving out the parameter named `except`.
  void AppendCanonical(std::string& out, std::string_view except = {}) const;

 private:
  std::string decoded_;
  std::vector<Parameter> parameters_;
};

}  // namespace varve::s3
