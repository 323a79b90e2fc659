#include "tools/replay/worker.h"

#include <sys/prctl.h>

#include <cmath>

#include "engine/io/sync.h"
#include "engine/io/timer.h"
#include "tools/trace/fields.h"

namespace varve::replay {
namespace {

constexpr Duration kLongestNap = std::chrono::milliseconds(100);
constexpr Duration kPauseAfterFailure = std::chrono::milliseconds(10);
// The engine answers from RAM without ever waiting, which would starve the other sessions.
constexpr Duration kLongestTurn = std::chrono::microseconds(200);

io::Instant Now() { return std::chrono::steady_clock::now(); }

Duration FromSeconds(double seconds) {
  constexpr double kCentury = 3e9;
  return Duration(std::llround(std::min(seconds, kCentury) * 1e9));
}

Duration ThreadCpuTime() {
  timespec time{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
  return std::chrono::seconds(time.tv_sec) + Duration(time.tv_nsec);
}

// For a counter that only this thread changes.
void Bump(std::atomic<uint64_t>& counter, uint64_t amount) {
  counter.store(counter.load(std::memory_order_relaxed) + amount, std::memory_order_relaxed);
}

}  // namespace

Worker::Worker(const Job& job, uint64_t number, std::unique_ptr<Workload> workload,
               const Target& target, Ledger& ledger, std::atomic<bool>& stop)
    : job_(job),
      number_(number),
      workload_(std::move(workload)),
      target_(target),
      ledger_(ledger),
      stop_(stop),
      gaps_(job.generator.seed + number),
      series_seeds_(~trace::HashKey(job.name, job.generator.seed) + number),
      shared_series_(job.read) {}

void Worker::Start(io::Instant start) {
  start_ = start;
  counted_from_ = start + job_.ramp_time;
  if (job_.runtime > Duration::zero()) deadline_ = counted_from_ + job_.runtime;
  // The threads of a job take turns, rather than all send at once.
  if (job_.requests_per_second > 0)
    due_seconds_ = number_ / job_.requests_per_second / job_.threads;
  thread_ = std::jthread([this] {
    // A late timer would count as the server's latency.
    prctl(PR_SET_TIMERSLACK, 1);
    prctl(PR_SET_NAME, "client");
    Result<std::unique_ptr<io::Loop>> loop = io::Loop::Create();
    if (loop.ok()) (*loop)->RunUntilDone(RunAll());
    status_ = loop.ok() ? workload_->status() : loop.status();
    if (!status_.ok()) stop_ = true;
    done_ = true;
  });
}

Status Worker::Join() {
  thread_.join();
  return status_;
}

void Worker::AddProgressTo(Progress& progress) const {
  progress.requests += requests_;
  progress.bytes += bytes_;
  progress.hits += hits_;
  progress.misses += misses_;
  progress.errors += errors_;
}

io::Task<> Worker::RunAll() {
  io::TaskGroup sessions;
  for (uint64_t i = 0; i < job_.depth; ++i) sessions.Spawn(RunSession());
  co_await sessions.Join();
  const io::Instant end = Now();
  tally_.elapsed = std::max(end - counted_from_, Duration::zero());
  if (cpu_time_before_) tally_.cpu_time = ThreadCpuTime() - *cpu_time_before_;
  if (end >= deadline_ && job_.time_based) {
    const double behind_seconds = ToSeconds(deadline_ - start_) - due_seconds_;
    tally_.unsent_requests = std::max(behind_seconds, 0.0) * job_.requests_per_second;
  }
}

io::Task<> Worker::RunSession() {
  const std::unique_ptr<Session> session = target_.NewSession();
  RequestSeries own_series(job_.read);
  RequestSeries& series = job_.read.share_reads ? shared_series_ : own_series;
  Request request;
  std::optional<io::Instant> due;
  for (io::Instant now = Now(); Take(series, request, now, due);) {
    for (; due && now < std::min(*due, deadline_) && !stop_; now = Now()) {
      const io::Instant wake = std::min({*due, deadline_, now + kLongestNap});
      co_await io::Sleep(wake - io::Loop::Current().now());
    }
    for (; MustWait(request) && now < deadline_ && !stop_; now = Now()) {
      co_await io::Sleep(kLongestTurn);
    }
    if ((due && now < *due) || MustWait(request)) break;
    const io::Instant began = due.value_or(now);
    io::Task<Outcome> performing = IsRead(request)
                                       ? session->Read(request, ledger_.Find(ObjectOf(request)))
                                       : WriteInTurn(*session, request);
    const Outcome outcome = co_await std::move(performing);
    now = Now();
    Record(request, outcome, began, now);
    if (!outcome.status.ok() ||
        (job_.in_process && now - io::Loop::Current().now() > kLongestTurn)) {
      const Duration pause = outcome.status.ok() ? Duration::zero() : kPauseAfterFailure;
      co_await io::Sleep(pause);
      now = Now();
    }
  }
}

bool Worker::Take(RequestSeries& series, Request& request, io::Instant now,
                  std::optional<io::Instant>& due) {
  if (stop_.load(std::memory_order_relaxed) || now >= deadline_) return false;
  if (job_.max_requests != 0 && !job_.time_based && taken_ == job_.max_requests) return false;
  while (!series.Next(request)) {
    if (!workload_->Next(request)) return false;
    series.Begin(request, series_seeds_.Bits());
  }
  if (job_.generator.in_rounds && !IsRead(request)) unwritten_keys_.insert(request.key);
  ++taken_;
  if (job_.trace_speed > 0) {
    due = start_ + FromSeconds(static_cast<double>(request.time_us) / 1e6 / job_.trace_speed);
  } else if (job_.requests_per_second > 0) {
    due = start_ + FromSeconds(due_seconds_);
    due_seconds_ += (job_.poisson ? -std::log1p(-gaps_.Fraction()) : 1) / job_.requests_per_second;
  }
  return true;
}

bool Worker::MustWait(const Request& request) const {
  return !unwritten_keys_.empty() && IsRead(request) && unwritten_keys_.contains(request.key);
}

io::Task<Outcome> Worker::WriteInTurn(Session& session, const Request& request) {
  const Object object = ObjectOf(request);
  while (!ledger_.TryClaim(object, request.operation == Operation::kDelete)) {
    co_await io::Sleep(kLongestTurn);
  }
  const uint64_t version = ledger_.NewVersion();
  Outcome outcome = co_await session.Write(request, version);
  ledger_.Release(object, outcome.status.ok() ? std::optional(version) : std::nullopt);
  if (job_.generator.in_rounds) unwritten_keys_.extract(request.key);
  co_return outcome;
}

void Worker::Record(const Request& request, const Outcome& outcome, io::Instant began,
                    io::Instant ended) {
  if (!outcome.status.ok()) return RecordFailure(request, outcome.status);
  Bump(requests_, 1);
  Bump(bytes_, outcome.bytes);
  if (outcome.answer != Answer::kUnlabelled)
    Bump(outcome.answer == Answer::kHit ? hits_ : misses_, 1);
  if (ended < counted_from_) return;
  if (!cpu_time_before_) cpu_time_before_ = ThreadCpuTime();
  const Kind kind = IsRead(request) ? static_cast<Kind>(outcome.answer) : kWrite;
  tally_.latency[kind].Add(ended - began);
  tally_.bytes[kind] += outcome.bytes;
}

void Worker::RecordFailure(const Request& request, const Status& failure) {
  constexpr std::array kMethods = {"GET ", "PUT ", "DELETE ", "HEAD "};
  Bump(errors_, 1);
  ++(failure.code() == Status::Code::kCorruption ? tally_.wrong_bodies : tally_.failed_requests);
  if (tally_.messages.size() < Tally::kMostMessages) {
    std::string what = kMethods[static_cast<size_t>(request.operation)];
    AppendPath(what, ObjectOf(request));
    tally_.messages.emplace_back(failure.In(what).message());
  }
  if (!job_.continue_on_error) stop_ = true;
}

}  // namespace varve::replay
