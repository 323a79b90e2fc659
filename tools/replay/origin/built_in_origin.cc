#include "tools/replay/origin/built_in_origin.h"

#include <filesystem>
#include <fstream>
#include <future>
#include <unordered_set>

#include "daemon/http/transport/listener.h"
#include "tools/replay/target/target.h"

namespace varve::replay {
namespace {

io::Task<> ShutDown(std::optional<http::Server>& server, std::promise<void>& done) {
  server->Abort();
  co_await server->Join();
  server.reset();
  done.set_value();
}

}  // namespace

Result<std::unique_ptr<BuiltInOrigin>> BuiltInOrigin::Start(const OriginOptions& options) {
  const Result<http::Address> address = http::Address::Parse(options.listen);
  if (!address.ok()) return address.status().In("origin_listen");
  Result<http::Listeners> listeners = http::Listen(*address, 1);
  if (!listeners.ok()) return listeners.status().In("origin_listen");
  Result<std::unique_ptr<io::LoopThread>> thread = io::LoopThread::Start("origin");
  if (!thread.ok()) return thread.status();

  auto origin = std::make_unique<BuiltInOrigin>(options);
  origin->url_ = "http://" + listeners->address.ToString();
  origin->thread_ = std::move(*thread);
  origin->thread_->loop().Post(
      [self = origin.get(), socket = std::make_shared<Fd>(std::move(listeners->sockets[0]))] {
        self->server_.emplace(http::ServerOptions(), self->server_stats_, self->handler_);
        self->server_->AddListener(std::move(*socket), nullptr);
      });
  return origin;
}

BuiltInOrigin::~BuiltInOrigin() {
  std::promise<void> done;
  thread_->loop().Post([&] {
    handler_.Stop();
    io::Spawn(ShutDown(server_, done));
  });
  done.get_future().wait();
  thread_.reset();
}

namespace {

Status WriteObjectFile(std::string path, const Object& object, std::span<char> buffer) {
  AppendPath(path, object);
  std::error_code error;
  std::filesystem::create_directories(std::filesystem::path(path).parent_path(), error);
  if (error) return Status::FromErrno(path, error.value());
  std::ofstream file(path, std::ios::binary);
  for (uint64_t offset = 0; offset < object.size_bytes && file; offset += buffer.size()) {
    const std::span<char> piece = buffer.first(std::min(buffer.size(), object.size_bytes - offset));
    Body(object, 0).Fill(offset, piece);
    file.write(piece.data(), std::ssize(piece));
  }
  file.close();
  return file ? Status() : Status::FromErrno(path, errno);
}

}  // namespace

Result<WrittenObjects> WriteObjectFiles(const Plan& plan) {
  WrittenObjects written;
  std::unordered_set<uint64_t> seen;
  std::vector<char> buffer(kMiB);
  for (const Job& job : plan.jobs) {
    Result<Workloads> workloads = OpenWorkloads(job);
    if (!workloads.ok()) return workloads.status();
    for (const std::unique_ptr<Workload>& workload : *workloads) {
      Request request;
      for (uint64_t count = 1; workload->Next(request); ++count) {
        if (seen.insert(ObjectOf(request).Hash()).second) {
          const Status status =
              WriteObjectFile(plan.run.objects_directory, ObjectOf(request), buffer);
          if (!status.ok()) return status;
          ++written.objects;
          written.bytes += request.size_bytes;
        }
        if (count == job.max_requests) break;
      }
      if (!workload->status().ok()) return workload->status();
    }
  }
  return written;
}

}  // namespace varve::replay
