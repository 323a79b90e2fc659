#include <gflags/gflags.h>

#include "daemon/admin/guard.h"
#include "daemon/server/config.h"

DEFINE_string(admin_token_file, "",
              "A file with the token that the admin port asks for. Required when that port listens "
              "beyond loopback.");
DEFINE_string(access_log, "",
              "A file, or - for standard output, that gets a line of JSON for each request. SIGHUP "
              "opens it again.");
DEFINE_string(access_log_buffer, "4MiB",
              "How much of the access log may wait in each worker. Any more is dropped.");

namespace varve::server {

void ReadAdminFlags(FlagReader& flags, Config& config) {
  if (FLAGS_admin_token_file.empty()) {
    flags.Require(
        "--admin_listen", config.admin_address.IsLoopback(),
        config.admin_address.ToString() + " is beyond loopback, so it needs --admin_token_file");
  } else {
    config.admin_token = flags.Take("--admin_token_file", admin::ReadToken(FLAGS_admin_token_file));
  }

  admin::AccessLogOptions& log = config.access_log;
  log.path = FLAGS_access_log;
  if (!log.path.empty()) flags.Check("--access_log", admin::LogFile::Check(log.path));
  log.queue_bytes = flags.Size("--access_log_buffer", FLAGS_access_log_buffer, 32 * kKiB, kGiB);
  log.name_object = std::bind_front(&Frontend::LoggedObject, config.frontend.get());
}

}  // namespace varve::server
