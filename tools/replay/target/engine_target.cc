#include "tools/replay/target/engine_target.h"

#include "engine/base/coding.h"

namespace varve::replay {
namespace {

class EngineSession final : public Session {
 public:
  EngineSession(Engine& engine, Ledger& ledger, bool verify)
      : engine_(engine),
        ledger_(ledger),
        verify_(verify),
        chunk_bytes_(std::min(kMiB, engine.max_body_bytes())) {}

  io::Task<Outcome> Read(const Request& request, Ledger::State known) override {
    const Object object = ObjectOf(request);
    const uint64_t length = request.operation == Operation::kHead ? 0 : request.length;
    const uint64_t end = length == 0 ? 0 : request.offset + length;
    Outcome outcome{.answer = Answer::kHit, .bytes = length};
    uint64_t offset = end - length;
    do {
      const uint64_t chunk = offset / chunk_bytes_;
      const uint64_t size = std::min(end, (chunk + 1) * chunk_bytes_) - offset;
      const GetOptions options{.range = {offset % chunk_bytes_, size}};
      const std::optional<Value> value = co_await engine_.Get(KeyOf(object, chunk), options);
      if (!value) {
        outcome.answer = Answer::kMiss;
        outcome.status = co_await Fill(object, chunk);
      } else {
        outcome.status = Check(*value, object, {offset, size}, known);
      }
      offset += size;
    } while (offset < end && outcome.status.ok());
    co_return outcome;
  }

  io::Task<Outcome> Write(const Request& request, uint64_t version) override {
    const Object object = ObjectOf(request);
    const uint64_t chunks =
        std::max<uint64_t>(RoundUp(object.size_bytes, chunk_bytes_) / chunk_bytes_, 1);
    Outcome outcome;
    if (request.operation == Operation::kDelete) {
      std::vector<std::string> keys;
      while (keys.size() < chunks) keys.emplace_back(KeyOf(object, keys.size()));
      outcome.status = co_await engine_.Erase(std::span<const std::string>(keys));
      co_return outcome;
    }
    outcome.bytes = object.size_bytes;
    for (uint64_t chunk = 0; chunk < chunks && outcome.status.ok(); ++chunk) {
      outcome.status = co_await Store(object, chunk, version);
    }
    co_return outcome;
  }

 private:
  std::string_view KeyOf(const Object& object, uint64_t chunk) {
    key_.clear();
    AppendPath(key_, object);
    if (chunk > 0) AppendNumber(key_.append("#"), chunk);
    return key_;
  }

  Status Check(const Value& value, const Object& object, BodyRange range,
               Ledger::State known) const {
    if (value.body.size() != range.size || value.meta.size() != sizeof(uint64_t)) {
      return Status::Corruption("wrong body: the record has another size");
    }
    if (!verify_) return {};
    const auto version = LoadFixed<uint64_t>(value.meta.data());
    if (Status fresh = CheckVersion(version, known); !fresh.ok()) return fresh;
    return CheckBytes(Body(object, version), range.offset, value.body);
  }

  // The claim keeps an old version from landing on top of a write.
  io::Task<Status> Fill(const Object& object, uint64_t chunk) {
    const std::optional<Ledger::State> state = ledger_.TryClaim(object);
    if (!state) co_return Status();
    Status stored = co_await Store(object, chunk, state->version);
    ledger_.Release(object, std::nullopt);
    co_return stored;
  }

  // Waits for flash when it is behind: no network is as fast as this origin.
  io::Task<Status> Store(const Object& object, uint64_t chunk, uint64_t version) {
    const uint64_t offset = chunk * chunk_bytes_;
    body_.resize(std::min(chunk_bytes_, object.size_bytes - offset));
    Body(object, version).Fill(offset, body_);
    std::string meta;
    AppendFixed(meta, version);
    if (engine_.Put(KeyOf(object, chunk), meta, body_)) co_return Status();
    Status flushed = co_await engine_.Flush();
    engine_.Put(KeyOf(object, chunk), meta, body_);
    co_return flushed;
  }

  Engine& engine_;
  Ledger& ledger_;
  bool verify_;
  uint64_t chunk_bytes_;
  std::string key_;
  std::string body_;
};

class EngineTarget final : public Target {
 public:
  EngineTarget(Engine& engine, Ledger& ledger, bool verify) : prototype_(engine, ledger, verify) {}
  std::unique_ptr<Session> NewSession() const override {
    return std::make_unique<EngineSession>(prototype_);
  }

 private:
  EngineSession prototype_;
};

}  // namespace

std::unique_ptr<Target> NewEngineTarget(Engine& engine, Ledger& ledger, bool verify) {
  return std::make_unique<EngineTarget>(engine, ledger, verify);
}

}  // namespace varve::replay
