#pragma once

#include <functional>

namespace varve::io {

// Runs a blocking call on one of a fixed number of threads that the whole process shares. They
// start at first use and are never joined, since a call to a dead disk may never return.
void RunOnFilePool(std::function<void()> call);

}  // namespace varve::io
