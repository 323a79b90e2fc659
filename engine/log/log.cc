#include "engine/log/log.h"

#include <glog/logging.h>

namespace varve::log {
namespace {

// Far beyond a busy drive's latency. A client waits for a read, but for neither of the others.
constexpr std::chrono::seconds kReadDeadline{2};
constexpr std::chrono::seconds kWriteDeadline{20};

}  // namespace

io::Task<Status> Log::Read(uint64_t address, std::span<char> into, const io::Buffer& owner) {
  return guard.Run(device.Read(address, into), owner, kReadDeadline);
}

io::Task<Status> Log::Write(uint64_t address, std::string_view bytes, const io::Buffer& owner) {
  return guard.Run(device.Write(address, bytes), owner, kWriteDeadline);
}

io::Task<Status> Log::Sync() { return guard.Run(device.Sync(), {}, kWriteDeadline); }

void Log::ReportFault(const Status& fault) {
  const bool corrupt = fault.code() == Status::Code::kCorruption;
  (corrupt ? counters.checksum_failures : counters.io_errors).Add();
  LOG_EVERY_T(WARNING, 1) << "storage fault: " << fault.message();
}

}  // namespace varve::log
