// The lists that `varvectl warm` reads.
#pragma once

#include <string>
#include <vector>

#include "tools/ctl/object_name.h"

namespace varve::ctl {

struct ObjectList {
  std::vector<ObjectName> objects;
  std::vector<size_t> title_lines;  // Skipped, since they come before the list proper.
};

// One object a line, or a table with a column titled path, url, key or the like, and perhaps one
// titled bucket. `text` is UTF-8 with "\n" line ends. A failure starts with the line's number.
Result<ObjectList> ParseObjectList(const std::string& text);

}  // namespace varve::ctl
