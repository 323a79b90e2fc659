#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/origin/origin.h"

namespace varve::cache {

// A part that the request to complete a multipart upload names.
struct ListedPart {
  uint32_t number = 0;
  uint64_t etag_digest = 0;

  bool operator==(const ListedPart&) const = default;
};

// What a request has to do with an upload whose body may be kept. By default it is a PUT in plain
// HTTP. A gateway sets the fields, and derives from this to read its protocol's documents.
class UploadStep {
 public:
  enum class Kind : uint8_t {
    kWhole,  // Its body is the object. The others are the steps of a multipart upload.
    kBegin,
    kPart,
    kComplete,
    kAbort,
  };

  // `key` names the object as RequestContext::key does. `origin` is asked about the object after
  // the request has ended, so it must live until the handler has drained.
  UploadStep(Kind kind, std::string_view key, origin::Origin& origin)
      : kind(kind), key(key), origin(origin) {}
  virtual ~UploadStep() = default;

  // The HEAD that is to bring the object's headers. `write` has those that went with the write.
  virtual origin::Request HeadRequest(http::HeaderView write) const;
  // These are given the pieces of the request's body, and of a successful answer's, in order.
  virtual void ReadRequestBody(std::string_view /*piece*/) {}
  virtual void ReadAnswerBody(std::string_view /*piece*/) {}

  const Kind kind;
  const std::string_view key;
  origin::Origin& origin;

  bool may_keep = true;   // False if the body is not what a later read would get.
  bool has_tags = false;  // It gives the object S3 tags.
  uint32_t part_number = 0;
  std::string upload_id;  // That of kBegin is read from the answer.

  // These are read from the documents of kComplete. Each is empty unless its document was sound.
  std::vector<ListedPart> listed_parts;
  std::string completed_etag;
};

}  // namespace varve::cache
