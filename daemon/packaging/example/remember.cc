// Keeps values in a cache on disk, from one run to the next.
//
//   remember FOLDER KEY VALUE    stores a value
//   remember FOLDER KEY          prints it, or exits 1 if it is not there
#include <cstdio>
#include <string>

#include "engine/engine.h"

namespace {

using varve::Engine;
using varve::Status;

varve::io::Task<Status> Store(Engine& engine, const char* key, const char* value) {
  if (!engine.Put(key, /*meta=*/"", value)) co_return Status::Unavailable("the value was dropped");
  co_return co_await engine.Flush();
}

varve::io::Task<Status> Print(Engine& engine, const char* key) {
  const std::optional<varve::Value> value = co_await engine.Get(key);
  if (!value) co_return Status::NotFound("miss");
  std::puts(std::string(value->body).c_str());
  co_return Status();
}

Status Run(const char* folder, const char* key, const char* value) {
  // A server would rather start cold than wait for the index; this program needs the answer.
  const auto engine = Engine::Open(
      {.directory = folder, .cache_bytes = 64 * varve::kMiB, .load_wait = std::chrono::hours(1)});
  if (!engine.ok()) return engine.status();
  // The engine's tasks run on a loop, which each thread that uses them has for itself.
  const auto loop = varve::io::Loop::Create();
  if (!loop.ok()) return loop.status();
  return (*loop)->RunUntilDone(value != nullptr ? Store(**engine, key, value)
                                                : Print(**engine, key));
}

}  // namespace

int main(int argc, char** argv) {
  const Status status = argc == 3 || argc == 4
                            ? Run(argv[1], argv[2], argv[3])
                            : Status::InvalidArgument("usage: remember FOLDER KEY [VALUE]");
  if (status.ok()) return 0;
  std::fprintf(stderr, "%s\n", std::string(status.message()).c_str());
  return 1;
}
