#include "daemon/cache/upload/upload_step.h"

#include "daemon/cache/upload/upload_rules.h"

namespace varve::cache {

origin::Request UploadStep::HeadRequest(http::HeaderView write) const {
  origin::Request head{
      .method = "HEAD", .target = std::string(key), .headers = SenderFields(write)};
  head.headers.Add("Surrogate-Capability", "varve=\"Surrogate/1.0\"");
  return head;
}

}  // namespace varve::cache
