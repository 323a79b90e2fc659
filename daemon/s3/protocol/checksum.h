// The checksums that clients send with an upload, as x-amz-checksum-NAME.
#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace varve::s3 {

class Checksum {
 public:
  // Returns null unless the header name, in any letter case, names a known algorithm.
  static std::unique_ptr<Checksum> ForHeader(std::string_view name);

  virtual ~Checksum() = default;
  virtual void Update(std::string_view bytes) = 0;
  // In base 64, as the header has it. Nothing may be added afterwards.
  virtual std::string Finish() = 0;
};

}  // namespace varve::s3
