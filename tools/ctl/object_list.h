// The lists that `varvectl warm` reads.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "tools/ctl/object_name.h"
#include "tools/ctl/remote.h"

namespace varve::ctl {

struct ObjectList {
  std::vector<ObjectName> objects;
  std::vector<size_t> title_lines;  // Skipped, since they come before the list proper.
};

// One object a line, or a table with a column titled path, url, key or the like, and perhaps one
// titled bucket. `text` is UTF-8 with "\n" line ends. A failure starts with the line's number.
Result<ObjectList> ParseObjectList(const std::string& text);

// Gives `take` every object under the path "/BUCKET/PREFIX", as ListObjectsV2 tells them.
io::Task<Status> ListObjects(Remote& cache, std::string path,
                             const std::function<void(ObjectName)>& take);

}  // namespace varve::ctl
