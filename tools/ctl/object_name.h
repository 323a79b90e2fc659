// The ways in which people name an object.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/base/status.h"

namespace varve::ctl {

struct ObjectName {
  enum class Form : uint8_t {
    kPath,  // As the origin's kind has it: a target, or a bucket and a key that is not encoded.
    kUrl,   // A target, whatever the origin.
    kS3,    // A bucket and a key.
  };

  // Reads "/path", "http[s]://host/target" or "s3://bucket[/key]".
  static Result<ObjectName> Parse(std::string_view text);
  static Result<std::vector<ObjectName>> ParseAll(std::span<const std::string> operands);

  // For messages: without a query, which may hold a secret.
  std::string Shown() const;
  // What to ask the client port for.
  std::string Target(bool is_s3) const;
  // The values of the admin port's path= that may mean it, encoded, since the origin's kind is not
  // known here.
  std::vector<std::string> Parameters() const;

  Form form = Form::kPath;
  std::string path;  // Starts with "/".
};

}  // namespace varve::ctl
