// The access log. A worker only copies a request's facts into a queue of its own; another thread
// clears them of secrets, formats them and writes them.
#pragma once

#include <condition_variable>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <thread>

#include "daemon/admin/log_file.h"
#include "daemon/admin/stat.h"
#include "daemon/http/cache_status.h"
#include "daemon/http/observer.h"
#include "engine/base/counter.h"

namespace varve::admin {

struct AccessLogOptions {
  std::string path;               // Empty for no log.
  size_t queue_bytes = 4 * kMiB;  // For each worker.
  // What to call the object of a request, with no secret in it. Runs on the log's thread.
  std::function<std::string(std::string_view host, std::string_view target)> name_object;
};

// Safe on any thread.
class AccessLog {
 public:
  class alignas(64) Queue {
   public:
    explicit Queue(AccessLog& log) : log_(log) {}
    // Drops the entry if the queue is full.
    void Add(const http::Request& request, const http::Transcript& transcript,
             http::Outcome outcome, io::Instant ended);

   private:
    friend class AccessLog;
    AccessLog& log_;
    std::mutex mutex_;  // The log's thread holds it only to swap the two strings.
    std::string filling_;
    std::string taken_;
  };

  // Destroying the log writes what is queued. Nothing may be added meanwhile.
  static Result<std::unique_ptr<AccessLog>> Open(AccessLogOptions options, size_t workers);

  Queue& queue(size_t worker) { return queues_.at(worker); }
  // Opens the path anew. After a failure the old file stays in use.
  Status Reopen();
  StatGroup Stats() const;

 private:
  AccessLog(AccessLogOptions options, LogFile file, size_t workers);

  void Run(const std::stop_token& stop);
  bool WriteQueued(const std::stop_token& stop);
  void Write(std::string_view lines, const std::stop_token& stop);

  const AccessLogOptions options_;
  std::deque<Queue> queues_;
  Counter lines_, dropped_lines_, write_errors_;

  std::mutex mutex_;
  std::condition_variable_any stopping_;
  std::optional<LogFile> reopened_;  // Guarded by mutex_.

  // Only the log's thread uses the members below.
  LogFile file_;
  bool failing_ = false;
  std::jthread thread_;
};

}  // namespace varve::admin
