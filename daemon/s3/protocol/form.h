// The multipart/form-data body with which a browser uploads a file.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <string_view>

#include "daemon/http/body.h"
#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/payload.h"

namespace varve::s3 {

// The fields of a form, by their names in lower case.
using FormFields = std::map<std::string, std::string, std::less<>>;

// What comes before the file's bytes. S3 ignores any field after them.
struct FormHead {
  FormFields fields;
  std::string file_name;  // Without its folders.
  std::string file_type;
  size_t size_bytes = 0;
};

// "\r\n--BOUNDARY" for a Content-Type, or nothing if that is not a form's.
std::optional<std::string> FormDelimiter(std::string_view content_type);

// Parses the start of a form. Gives nothing if `body` ends before the file's bytes begin, and fails
// if the form is malformed.
Result<std::optional<FormHead>> ParseFormHead(std::string_view body, std::string_view delimiter);

// Reads a client's form and gives the origin a new one: other fields and the same file, within a
// boundary that the client cannot know, so that nothing in the file can pass for a field.
class FormRelay final : public Upload {
 public:
  // `raw` must outlive this.
  explicit FormRelay(http::BodySource& raw) : raw_(raw) {}

  io::Task<Refusal> ReadHead(const Message& message);
  const FormHead& head() const { return head_; }

  // Call this between ReadHead and Read. It returns the Content-Type of the new form.
  std::string Begin(const FormFields& fields);

  io::Task<Result<std::string_view>> Read() override;
  void Cancel() override { raw_.Cancel(); }

 private:
  io::Task<Status> ReadMore();

  http::BodySource& raw_;
  std::string delimiter_;
  FormHead head_;
  uint64_t rest_bytes_ = 0;  // How much of the client's body is still to be relayed.
  std::string buffer_;
  std::string out_;
  std::string opening_;
  std::string padding_field_;
  std::string closing_;
  bool ended_ = false;
};

}  // namespace varve::s3
