#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <array>

#include "engine/base/text_file.h"
#include "engine/io/sync.h"
#include "engine/io/timer.h"
#include "tools/ctl/commands.h"
#include "tools/ctl/object_list.h"

namespace varve::ctl {
namespace {

// So many in a row mean that varved has gone.
constexpr uint64_t kMaxUnanswered = 32;

Result<std::vector<ObjectName>> ReadList(const std::string& path) {
  if (path.empty()) return std::vector<ObjectName>();
  const Result<std::string> text = ReadTextFile(path == "-" ? "/dev/stdin" : path, kGiB);
  if (!text.ok()) return text.status().In("--list");
  Result<ObjectList> list = ParseObjectList(*text);
  if (!list.ok()) return list.status().In(path);
  for (const size_t line : list->title_lines) {
    Complain(fmt::format("{}: line {} is taken for a title, and skipped", path, line));
  }
  return std::move(list->objects);
}

// Fetches objects through the client port, as any client would.
class Warmer {
 public:
  Warmer(const Options& options, Remote& cache, std::vector<ObjectName> objects)
      : options_(options), cache_(cache), objects_(std::move(objects)) {}

  io::Task<Result<Exit>> Run(const std::vector<ObjectName>& operands) {
    const auto is_s3 = [](const ObjectName& name) { return name.form == ObjectName::Form::kS3; };
    if (options_.s3 || std::any_of(operands.begin(), operands.end(), is_s3) ||
        std::any_of(objects_.begin(), objects_.end(), is_s3)) {
      if (Status signing = cache_.SignRequests(); !signing.ok()) co_return signing;
    }
    if (!options_.quiet) ticker_.SetAfter(tick_);
    for (const ObjectName& operand : operands) {
      const Status added = co_await Add(operand);
      if (!added.ok()) co_return added.In(operand.Shown());
    }
    io::TaskGroup jobs;
    for (uint64_t i = 0; i < options_.jobs; ++i) jobs.Spawn(Work());
    co_await jobs.Join();
    ticker_.Cancel();
    ClearProgress();
    Print(Progress() + "\n");
    if (next_ < objects_.size())
      co_return Status::Unavailable("gave up, as varved does not answer");
    co_return failed_ == 0 ? Exit::kSuccess : Exit::kFailure;
  }

 private:
  io::Task<Status> Add(const ObjectName& operand) {
    const size_t before = objects_.size();
    const std::function<void(ObjectName)> take = [this](ObjectName name) {
      objects_.push_back(std::move(name));
    };
    Status listed;
    if (operand.form == ObjectName::Form::kS3) {
      listed = co_await ListObjects(cache_, operand.path, take);
    } else {
      take(operand);
    }
    if (listed.ok() && objects_.size() == before)
      co_return Status::NotFound("no object has this prefix");
    co_return listed;
  }

  io::Task<> Work() {
    while (next_ < objects_.size() && unanswered_ < kMaxUnanswered) {
      const ObjectName& object = objects_[next_++];
      const Status fetched = co_await Download(object);
      unanswered_ = fetched.code() == Status::Code::kUnavailable ? unanswered_ + 1 : 0;
      ++(fetched.ok() ? done_ : failed_);
      if (fetched.ok()) continue;
      ClearProgress();
      Complain(fetched.In(object.Shown()).message());
    }
  }

  io::Task<Status> Download(const ObjectName& object) {
    const auto response = co_await cache_.Open("GET", object.Target(options_.s3));
    if (!response.ok()) co_return response.status();
    for (;;) {
      const Result<std::string_view> piece = co_await (*response)->Read();
      if (!piece.ok()) co_return piece.status();
      if (piece->empty()) break;
      bytes_ += piece->size();
    }
    // The last entry is that of the nearest cache.
    const std::string statuses = (*response)->headers.Join("Cache-Status").value_or("");
    const size_t own = statuses.rfind("varve; ");
    if (own == std::string::npos)
      co_return Status::IoError("the answer is not a varved's; see --url");
    if (statuses.substr(own).starts_with("varve; hit")) ++hits_;
    co_return Status();
  }

  std::string Progress() const {
    const std::chrono::duration<double> spent = io::Loop::Current().now() - began_;
    return fmt::format("{} of {} objects read ({} were cached already), {} failed; {} in {:.1f} s",
                       done_, objects_.size(), hits_, failed_, FormatSize(bytes_), spent.count());
  }

  void ShowProgress() {
    ClearProgress();
    std::fprintf(stderr, on_terminal_ ? "%s" : "%s\n", Progress().c_str());
    ticker_.SetAfter(tick_);
  }

  void ClearProgress() const {
    if (on_terminal_) std::fputs("\r\x1b[K", stderr);
  }

  const Options& options_;
  Remote& cache_;
  std::vector<ObjectName> objects_;
  size_t next_ = 0;
  uint64_t done_ = 0, hits_ = 0, failed_ = 0, unanswered_ = 0, bytes_ = 0;
  const io::Instant began_ = io::Instant::clock::now();
  const bool on_terminal_ = isatty(STDERR_FILENO) == 1;
  const Duration tick_ = std::chrono::milliseconds(on_terminal_ ? 200 : 2000);
  io::Timer ticker_{[this] { ShowProgress(); }};
};

// A client cannot tell whether what it read was kept, but the statistics can.
void TellOfLosses(Statistics before, Statistics after) {
  constexpr std::array<std::array<const char*, 2>, 3> kLosses = {{
      {"cache.uncacheable", "responses could not be stored, as their headers forbid it"},
      {"engine.dropped_admissions", "records were dropped, as flash was behind; lower --jobs"},
      {"engine.refused_admissions", "records were kept off flash by --probation or --write_budget"},
  }};
  for (const auto& [name, meaning] : kLosses) {
    if (after[name] <= before[name]) continue;
    Complain(fmt::format("meanwhile, {} {}", after[name] - before[name], meaning));
  }
}

}  // namespace

io::Task<Result<Exit>> Warm(const Options& options, Remote& admin) {
  const Result<std::vector<ObjectName>> operands = ObjectName::ParseAll(options.operands);
  if (!operands.ok()) co_return operands.status();
  Result<std::vector<ObjectName>> listed = ReadList(options.list);
  if (!listed.ok()) co_return listed.status();
  if (options.admin && !options.url) {
    co_return Status::InvalidArgument("warm reads from the client port, so --admin needs --url");
  }
  const Result<std::unique_ptr<Remote>> cache = Remote::ForClients(options);
  if (!cache.ok()) co_return cache.status();

  // The default admin port belongs to the default client port, and to no other.
  Result<Statistics> before = Status::NotFound("no admin port");
  if (options.admin || !options.url) before = co_await FetchStatistics(admin);
  if (options.admin && !before.ok()) Complain(before.status().In("--admin").message());
  Warmer warmer(options, **cache, std::move(*listed));
  const Result<Exit> exit = co_await warmer.Run(*operands);
  co_await (*cache)->Close();
  if (!before.ok()) co_return exit;
  const Result<Statistics> after = co_await FetchStatistics(admin);
  if (after.ok()) TellOfLosses(*before, *after);
  co_return exit;
}

}  // namespace varve::ctl
