#pragma once

#include <cstdint>
#include <memory>

#include "engine/base/status.h"
#include "engine/io/task.h"
#include "tools/replay/workload/ledger.h"
#include "tools/replay/workload/workload.h"

namespace varve::replay {

enum class Answer : uint8_t { kUnlabelled, kHit, kMiss };

struct Outcome {
  Status status;  // kCorruption for a wrong or stale body.
  Answer answer = Answer::kUnlabelled;
  uint64_t bytes = 0;
};

// Makes one request at a time, on the thread that made it.
class Session {
 public:
  virtual ~Session() = default;
  // A GET or HEAD, of which no version older than `known.version` is right.
  virtual io::Task<Outcome> Read(const Request& request, Ledger::State known) = 0;
  // A write or delete, after which the object has this version.
  virtual io::Task<Outcome> Write(const Request& request, uint64_t version) = 0;
};

// What a job's requests go to. Shared by its threads; must outlive its sessions.
class Target {
 public:
  virtual ~Target() = default;
  virtual std::unique_ptr<Session> NewSession() const = 0;
};

// Both are success if all is well.
Status CheckVersion(uint64_t version, Ledger::State known);
Status CheckBytes(const Body& body, uint64_t offset, std::string_view bytes);

}  // namespace varve::replay
