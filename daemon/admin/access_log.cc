#include "daemon/admin/access_log.h"

#include <glog/logging.h>
#include <pthread.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <vector>

#include "daemon/admin/access_line.h"

namespace varve::admin {
namespace {

constexpr size_t kMaxHeaderBytes = 256;
constexpr size_t kWriteBytes = 256 * kKiB;
constexpr std::chrono::milliseconds kBusyPause(10);
constexpr std::chrono::milliseconds kIdlePause(50);

enum Text : uint8_t { kClient, kMethod, kHost, kTarget, kContentRange, kUserAgent, kTexts };

// The fixed part of an entry in a queue. The entry's texts follow it.
struct Facts {
  io::Instant began, answered, ended;
  std::optional<uint64_t> request_bytes, stated_bytes;
  uint64_t sent_bytes;
  std::array<uint32_t, kTexts> text_bytes;
  int status;
  http::Outcome outcome;
  bool finished;
};

struct Entry {
  Facts facts;
  std::array<std::string_view, kTexts> texts;
};

void ReadEntries(std::string_view queued, std::vector<Entry>& entries) {
  while (!queued.empty()) {
    Entry& entry = entries.emplace_back();
    std::memcpy(&entry.facts, queued.data(), sizeof(Facts));
    queued.remove_prefix(sizeof(Facts));
    for (size_t i = 0; i < kTexts; ++i) {
      entry.texts[i] = queued.substr(0, entry.facts.text_bytes[i]);
      queued.remove_prefix(entry.texts[i].size());
    }
  }
}

AccessLine LineOf(const Entry& entry, std::string_view object, WallTime steady_epoch) {
  const Facts& facts = entry.facts;
  return {.ended = steady_epoch + facts.ended.time_since_epoch(),
          .first_byte = facts.answered - facts.began,
          .duration = facts.ended - facts.began,
          .status = facts.status,
          .outcome = facts.outcome,
          .finished = facts.finished,
          .request_bytes = facts.request_bytes,
          .stated_bytes = facts.stated_bytes,
          .sent_bytes = facts.sent_bytes,
          .client = entry.texts[kClient],
          .method = entry.texts[kMethod],
          .object = object,
          .content_range = entry.texts[kContentRange],
          .user_agent = entry.texts[kUserAgent]};
}

// An S3 upload in aws-chunked framing is longer than its object.
std::optional<uint64_t> UploadBytes(const http::Request& request) {
  if (!request.has_body()) return 0;
  const auto decoded = request.headers.Find("x-amz-decoded-content-length");
  return decoded ? ParseUnsigned(*decoded) : request.body_bytes;
}

}  // namespace

void AccessLog::Queue::Add(const http::Request& request, const http::Transcript& transcript,
                           http::Outcome outcome, io::Instant ended) {
  const auto header = [&request](std::string_view name) {
    return request.headers.Find(name).value_or("").substr(0, kMaxHeaderBytes);
  };
  const std::array<std::string_view, kTexts> texts = {
      transcript.client, request.method,           header("Host"),
      request.target,    transcript.content_range, header("User-Agent")};
  Facts facts{.began = transcript.began,
              .answered = transcript.answered,
              .ended = ended,
              .request_bytes = UploadBytes(request),
              .stated_bytes = transcript.stated_bytes,
              .sent_bytes = transcript.sent_bytes,
              .status = transcript.status,
              .outcome = outcome,
              .finished = transcript.finished};
  size_t size_bytes = sizeof facts;
  for (size_t i = 0; i < kTexts; ++i) size_bytes += facts.text_bytes[i] = texts[i].size();

  const std::lock_guard lock(mutex_);
  if (filling_.size() + size_bytes > log_.options_.queue_bytes) return log_.dropped_lines_.Add();
  filling_.append(reinterpret_cast<const char*>(&facts), sizeof facts);
  for (const std::string_view text : texts) filling_ += text;
}

Result<std::unique_ptr<AccessLog>> AccessLog::Open(AccessLogOptions options, size_t workers) {
  Result<LogFile> file = LogFile::Open(options.path);
  if (!file.ok()) return file.status();
  return std::unique_ptr<AccessLog>(new AccessLog(std::move(options), std::move(*file), workers));
}

AccessLog::AccessLog(AccessLogOptions options, LogFile file, size_t workers)
    : options_(std::move(options)), file_(std::move(file)) {
  for (size_t i = 0; i < workers; ++i) {
    Queue& queue = queues_.emplace_back(*this);
    queue.filling_.reserve(options_.queue_bytes);
    queue.taken_.reserve(options_.queue_bytes);
  }
  thread_ = std::jthread([this](const std::stop_token& stop) { Run(stop); });
}

Status AccessLog::Reopen() {
  Result<LogFile> file = LogFile::Open(options_.path);
  if (!file.ok()) return file.status().In("--access_log");
  const std::lock_guard lock(mutex_);
  reopened_ = std::move(*file);
  return {};
}

StatGroup AccessLog::Stats() const {
  return {
      "access_log",
      {Count("lines", lines_.value(), "Lines written."),
       Count("dropped_lines", dropped_lines_.value(), "Lost to a full queue or a failed write."),
       Count("write_errors", write_errors_.value(), "Writes that failed.")}};
}

void AccessLog::Run(const std::stop_token& stop) {
  pthread_setname_np(pthread_self(), "access-log");
  // It polls, so that no request pays for waking it.
  while (!stop.stop_requested()) {
    const bool busy = WriteQueued(stop);
    std::unique_lock lock(mutex_);
    stopping_.wait_for(lock, stop, busy ? kBusyPause : kIdlePause, [] { return false; });
  }
  WriteQueued(stop);
}

bool AccessLog::WriteQueued(const std::stop_token& stop) {
  std::vector<Entry> entries;
  for (Queue& queue : queues_) {
    queue.taken_.clear();
    std::unique_lock lock(queue.mutex_);
    queue.taken_.swap(queue.filling_);
    lock.unlock();
    ReadEntries(queue.taken_, entries);
  }
  // The file is switched after the queues are read, so that no request that came after Reopen goes
  // to the old file.
  if (const std::lock_guard lock(mutex_); reopened_) {
    file_ = std::move(*reopened_);
    reopened_.reset();
  }
  std::stable_sort(entries.begin(), entries.end(),
                   [](const Entry& a, const Entry& b) { return a.facts.ended < b.facts.ended; });
  const WallTime steady_epoch = SystemClock().Now() - io::Instant::clock::now().time_since_epoch();
  std::string lines;
  for (const Entry& entry : entries) {
    const std::string object = options_.name_object(entry.texts[kHost], entry.texts[kTarget]);
    AppendAccessLine(lines, LineOf(entry, object, steady_epoch));
    if (lines.size() < kWriteBytes && &entry != &entries.back()) continue;
    Write(lines, stop);
    lines.clear();
  }
  return !entries.empty();
}

void AccessLog::Write(std::string_view lines, const std::stop_token& stop) {
  const auto offered = std::count(lines.begin(), lines.end(), '\n');
  // A reader that has stalled must not hold up a stop again for each batch.
  const bool given_up = failing_ && stop.stop_requested();
  const Status written = given_up ? Status::Cancelled("stopping") : file_.Append(lines, stop);
  const auto lost = std::count(lines.begin(), lines.end(), '\n');
  lines_.Add(offered - lost);
  dropped_lines_.Add(lost);
  if (!written.ok()) write_errors_.Add();
  LOG_IF(ERROR, !written.ok() && !failing_) << "the access log loses lines: " << written.message();
  failing_ = !written.ok();
}

}  // namespace varve::admin
