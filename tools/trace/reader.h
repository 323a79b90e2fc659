#pragma once

#include <memory>
#include <span>

#include "engine/base/status.h"
#include "tools/trace/options.h"
#include "tools/trace/request.h"

namespace varve::trace {

// Reads a trace once, front to back, in bounded memory. Failures read "FILE:LINE: cause".
// For one thread at a time. Open the file again for another pass, which a pipe does not allow.
class Reader {
 public:
  // Finds the compression, text encoding, format and columns from the first bytes.
  static Result<std::unique_ptr<Reader>> Open(const Options& options);
  virtual ~Reader() = default;

  // The next few thousand requests, valid until the next call; empty at the end. A trace with no
  // request at all is a failure.
  virtual Result<std::span<const Request>> Next() = 0;

  virtual Format format() const = 0;
  virtual bool has_times() const = 0;
  // Whether opening the same path again gives the same trace.
  virtual bool is_rereadable() const = 0;
};

}  // namespace varve::trace
