#pragma once

#include <functional>

#include "tools/ctl/object_name.h"
#include "tools/ctl/remote.h"

namespace varve::ctl {

// Gives `take` every object under the path "/BUCKET/PREFIX", as ListObjectsV2 tells them.
io::Task<Status> ListObjects(Remote& cache, std::string path,
                             const std::function<void(ObjectName)>& take);

}  // namespace varve::ctl
