#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace varve::s3 {

// Finds the elements of an XML document that arrives in pieces, in bounded memory. It knows what S3
// servers write: attributes are skipped, and a DTD is a fault.
class XmlScanner {
 public:
  // The most that one tag or one run of text may take. A key of 1,024 escaped bytes fits.
  static constexpr size_t kMaxTokenBytes = 16384;

  // Takes input off `rest` until an element ends, and returns false if none did.
  bool Next(std::string_view& rest);

  // The names from the root down to the element that has just ended.
  const std::vector<std::string>& path() const { return path_; }
  // That element's text, unescaped. It is empty if the element has children.
  const std::string& text() const { return text_; }

  // After a fault, Next finds nothing more.
  bool failed() const { return failed_; }

 private:
  bool IsTagWhole() const;
  bool TakeTag();

  std::vector<std::string> path_;
  std::string text_;
  std::string token_;
  bool in_tag_ = false;
  bool element_ended_ = false;
  bool is_leaf_ = false;
  bool failed_ = false;
};

}  // namespace varve::s3
