#pragma once

#include <memory>
#include <string>
#include <vector>

#include "engine/base/status.h"
#include "tools/trace/input.h"
#include "tools/trace/options.h"
#include "tools/trace/request.h"

namespace varve::trace {

// Turns the bytes of one format into requests, with times as the file has them. Failures begin
// with `name`, and with the line or record where there is one.
class Decoder {
 public:
  virtual ~Decoder() = default;
  // Appends requests until there are `count`, or the input ends.
  virtual Status Decode(size_t count, std::vector<Request>& requests) = 0;
  virtual Format format() const = 0;
  virtual bool has_times() const = 0;
};

Result<std::unique_ptr<Decoder>> NewTextDecoder(Input input, const Options& options,
                                                const std::string& name);

// Decodes varved's access log. `input` must already be UTF-8.
std::unique_ptr<Decoder> NewVarveDecoder(Input input, const std::string& name);

// Whether a file's first bytes are binary records rather than text in some encoding.
bool IsBinary(std::string_view head);
std::unique_ptr<Decoder> NewOracleDecoder(Input input, const std::string& name);

}  // namespace varve::trace
