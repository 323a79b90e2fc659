#pragma once

#include <functional>

namespace varve::io {

// Runs a blocking call on a file. Each descriptor has a bounded number of threads of its own, so a
// disk that hangs holds up no other. They start as they are needed and are never joined, since a
// call to a dead disk may never return.
void RunOnFilePool(int fd, std::function<void()> call);

// Runs a blocking call that names no file. All such calls share one bounded set of threads.
void RunOnFilePool(std::function<void()> call);

}  // namespace varve::io
