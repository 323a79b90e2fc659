#include "engine/log/log.h"

#include <glog/logging.h>

namespace varve::log {

void Log::ReportFault(const Status& fault) {
  const bool corrupt = fault.code() == Status::Code::kCorruption;
  (corrupt ? counters.checksum_failures : counters.io_errors).Add();
  LOG_EVERY_T(WARNING, 1) << "storage fault: " << fault.message();
}

}  // namespace varve::log
