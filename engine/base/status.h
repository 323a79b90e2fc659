#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "engine/base/check.h"

namespace varve {

// Success, or a failure with a one-line message that names its cause.
class [[nodiscard]] Status {
 public:
  enum class Code {
    kOk,
    kInvalidArgument,
    kNotFound,
    kDenied,
    kCorruption,
    kIoError,
    kDeviceFault,  // An I/O error that no setting of the user's explains.
    kUnavailable,  // Trying again may help.
    kTimedOut,
    kCancelled,
    kOutOfDescriptors,  // An I/O error that passes once other files have been closed.
  };

  Status() = default;
  Status(Code code, std::string message);

  static Status InvalidArgument(std::string message);
  static Status NotFound(std::string message);
  static Status Denied(std::string message);
  static Status Corruption(std::string message);
  static Status IoError(std::string message);
  static Status Unavailable(std::string message);
  static Status TimedOut(std::string message);
  static Status Cancelled(std::string message);
  // An I/O error that reads "<what>: <text of error_number>".
  static Status FromErrno(std::string_view what, int error_number);

  bool ok() const { return failure_ == nullptr; }
  Code code() const { return ok() ? Code::kOk : failure_->code; }
  std::string_view message() const { return ok() ? std::string_view() : failure_->message; }
  // The path that AtPath last recorded, or empty.
  std::string_view path() const { return ok() ? std::string_view() : failure_->path; }

  // The same failure, reading "<context>: <message>". Success stays success.
  Status In(std::string_view context) const;
  // Puts `path` in front of the message as In does, and records it for callers to act on.
  Status AtPath(std::string_view path) const;

 private:
  struct Failure {
    Code code;
    std::string message;
    std::string path;
  };

  Status Prefixed(std::string_view context, std::string_view path) const;

  std::shared_ptr<const Failure> failure_;
};

// A value, or the failure that kept it from being made.
template <typename T>
class [[nodiscard]] Result {
 public:
  Result(T value) : value_(std::move(value)) {}
  Result(Status failure) : status_(std::move(failure)) { VARVE_CHECK(!status_.ok()); }

  bool ok() const { return value_.has_value(); }
  const Status& status() const { return status_; }

  T& operator*() {
    VARVE_CHECK(ok());
    return *value_;
  }
  const T& operator*() const {
    VARVE_CHECK(ok());
    return *value_;
  }
  T* operator->() { return &**this; }
  const T* operator->() const { return &**this; }

 private:
  Status status_;
  std::optional<T> value_;
};

}  // namespace varve
