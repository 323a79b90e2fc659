#include "tests/tools/sim/workloads.h"

#include <random>
#include <utility>

#include "engine/base/text.h"

namespace varve::sim {
namespace {

class ListReader : public trace::Reader {
 public:
  explicit ListReader(std::span<const trace::Request> requests) : rest_(requests) {}

  Result<std::span<const trace::Request>> Next() override { return std::exchange(rest_, {}); }
  trace::Format format() const override { return trace::Format::kCsv; }
  bool has_times() const override { return true; }
  bool is_rereadable() const override { return false; }

 private:
  std::span<const trace::Request> rest_;
};

}  // namespace

trace::Request ReadOf(uint64_t key, uint64_t size_bytes) {
  return {.key = key, .size_bytes = size_bytes, .length = size_bytes};
}

Result<Workload> WorkloadOf(const std::vector<trace::Request>& requests, double sample_rate) {
  ListReader reader(requests);
  return Workload::Load(reader, sample_rate);
}

Workload Letters(std::string_view letters) {
  std::vector<trace::Request> requests;
  for (const char letter : letters) {
    requests.push_back(ReadOf(ToLower(letter), 1));
    if (letter != ToLower(letter)) requests.back().operation = trace::Operation::kWrite;
  }
  return *WorkloadOf(requests);
}

std::vector<trace::Request> SkewedReads(int count, uint64_t objects, uint64_t max_bytes) {
  std::mt19937_64 dice(objects);
  std::vector<trace::Request> requests;
  for (; count > 0; --count) {
    const uint64_t key = dice() % (1 + dice() % (1 + dice() % objects));
    requests.push_back(ReadOf(key, 1 + Scramble(key) % max_bytes));
  }
  return requests;
}

}  // namespace varve::sim
