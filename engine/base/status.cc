#include "engine/base/status.h"

#include <cerrno>
#include <system_error>

namespace varve {

Status::Status(Code code, std::string message) {
  if (code != Code::kOk) failure_ = std::make_shared<Failure>(Failure{code, std::move(message)});
}

Status Status::InvalidArgument(std::string message) {
  return {Code::kInvalidArgument, std::move(message)};
}
Status Status::NotFound(std::string message) { return {Code::kNotFound, std::move(message)}; }
Status Status::Denied(std::string message) { return {Code::kDenied, std::move(message)}; }
Status Status::Corruption(std::string message) { return {Code::kCorruption, std::move(message)}; }
Status Status::IoError(std::string message) { return {Code::kIoError, std::move(message)}; }
Status Status::Unavailable(std::string message) { return {Code::kUnavailable, std::move(message)}; }
Status Status::TimedOut(std::string message) { return {Code::kTimedOut, std::move(message)}; }
Status Status::Cancelled(std::string message) { return {Code::kCancelled, std::move(message)}; }

Status Status::FromErrno(std::string_view what, int error_number) {
  const bool from_hardware = error_number == EIO || error_number == ENXIO ||
                             error_number == ENODEV || error_number == EUCLEAN;
  Code code = from_hardware ? Code::kDeviceFault : Code::kIoError;
  if (error_number == EMFILE || error_number == ENFILE) code = Code::kOutOfDescriptors;
  return Status(code, std::generic_category().message(error_number)).In(what);
}

Status Status::In(std::string_view context) const { return Prefixed(context, path()); }

Status Status::AtPath(std::string_view path) const { return Prefixed(path, path); }

Status Status::Prefixed(std::string_view context, std::string_view path) const {
  if (ok()) return *this;
  Status prefixed;
  prefixed.failure_ = std::make_shared<Failure>(
      Failure{code(), std::string(context).append(": ").append(message()), std::string(path)});
  return prefixed;
}

}  // namespace varve
