#pragma once

#include <string>
#include <string_view>

namespace varve::s3 {

// Works out the ETag of a multipart object as S3 does: the MD5 of its parts' MD5s, and their
// number. It is for stores that leave the ETag out of their answer to CompleteMultipartUpload, as
// Ceph 16 does.
class MultipartEtag {
 public:
  // Takes a part's ETag without quotes.
  void AddPart(std::string_view etag);
  // Without quotes. Empty if there is no part, or one whose ETag is no MD5.
  std::string Finish() const;

 private:
  std::string digests_;
  bool are_all_md5_ = true;
};

}  // namespace varve::s3
