#include "tools/ctl/listing.h"

#include <pugixml.hpp>

#include "daemon/http/percent.h"

namespace varve::ctl {
namespace {

// Gives the token of the next page, or nothing after the last.
Result<std::string> ReadPage(const std::string& xml, const std::string& bucket,
                             const std::function<void(ObjectName)>& take) {
  pugi::xml_document document;
  const bool parsed = document.load_buffer(xml.data(), xml.size());
  const pugi::xml_node page = document.child("ListBucketResult");
  if (!parsed || !page) return Status::IoError("the answer is not an S3 listing");
  // Not every server heeds encoding-type.
  const bool is_encoded = std::string_view(page.child_value("EncodingType")) == "url";
  for (const pugi::xml_node entry : page.children("Contents")) {
    const std::string_view key = entry.child_value("Key");
    std::string path = bucket + "/";
    if (!is_encoded) {
      path += key;
    } else if (!http::AppendDecoded(path, key, /*plus_is_space=*/true)) {
      return Status::IoError("the listing has a key that is wrongly encoded");
    }
    take({ObjectName::Form::kS3, std::move(path)});
  }
  if (!page.child("IsTruncated").text().as_bool()) return std::string();
  std::string token = page.child_value("NextContinuationToken");
  if (token.empty()) return Status::IoError("the listing is cut short, and tells no next page");
  return token;
}

}  // namespace

io::Task<Status> ListObjects(Remote& cache, std::string path,
                             const std::function<void(ObjectName)>& take) {
  const std::string bucket = path.substr(0, path.find('/', 1));
  std::string first_page;
  s3::AppendEncodedPath(first_page, bucket);
  first_page += "?list-type=2&encoding-type=url&prefix=";
  s3::AppendEncoded(first_page, path.substr(bucket.size() + 1));
  for (std::string token;;) {
    std::string target = first_page;
    if (!token.empty()) s3::AppendEncoded(target += "&continuation-token=", token);
    const Result<std::string> xml = co_await cache.Fetch("GET", target);
    if (!xml.ok()) co_return xml.status();
    Result<std::string> next = ReadPage(*xml, bucket, take);
    if (!next.ok() || next->empty()) co_return next.status();
    if (*next == token) co_return Status::IoError("the listing does not advance");
    token = std::move(*next);
  }
}

}  // namespace varve::ctl
