#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>

#include "daemon/s3/credentials/source.h"
#include "engine/base/fd.h"
#include "engine/base/units.h"

namespace varve::s3 {
namespace {

constexpr std::chrono::seconds kProcessTimeout(60);
constexpr size_t kMaxProcessOutputBytes = 64 * kKiB;

// The command gets its own process group, so that a timeout ends its children too. Its standard
// error is dropped, since it might hold a secret and the daemon's own goes to the log.
Result<pid_t> SpawnShell(std::string command, int output) {
  posix_spawn_file_actions_t files;
  posix_spawn_file_actions_init(&files);
  posix_spawn_file_actions_adddup2(&files, output, STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&files, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawn_file_actions_addopen(&files, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
  posix_spawn_file_actions_addclosefrom_np(&files, STDERR_FILENO + 1);

  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF);

  std::string shell = "/bin/sh", option = "-c";
  const std::array<char*, 4> arguments = {shell.data(), option.data(), command.data(), nullptr};
  pid_t child = 0;
  const int error =
      posix_spawn(&child, shell.c_str(), &files, &attributes, arguments.data(), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&files);
  if (error != 0) return Status::FromErrno("starting /bin/sh", error);
  return child;
}

// Collects what `child` prints until it exits, which leaves it to be reaped. The end of the pipe
// is no sign to wait for: a helper that the command leaves running may hold it open.
Result<std::string> OutputUntilExit(pid_t child, int pipe, const std::stop_token& stop) {
  const auto deadline = std::chrono::steady_clock::now() + kProcessTimeout;
  pollfd readable{.fd = pipe, .events = POLLIN};
  std::string output;
  while (output.size() <= kMaxProcessOutputBytes) {
    if (stop.stop_requested()) return Status::Cancelled("stopped");
    if (std::chrono::steady_clock::now() > deadline) return Status::TimedOut("no answer in 60 s");
    siginfo_t state{};
    const bool exited =
        waitid(P_PID, child, &state, WEXITED | WNOHANG | WNOWAIT) != 0 || state.si_pid != 0;
    if (poll(&readable, 1, exited ? 0 : 10) <= 0) {
      if (exited) return output;
      continue;
    }
    std::array<char, 4096> piece;
    const ssize_t size = read(pipe, piece.data(), piece.size());
    if (size > 0) output.append(piece.data(), size);
    if (size == 0) readable.fd = -1;
  }
  return Status::InvalidArgument("it printed more than " + FormatSize(kMaxProcessOutputBytes));
}

Result<Lease> RunCredentialProcess(const std::string& command, const std::stop_token& stop) {
  std::array<int, 2> ends;
  if (pipe2(ends.data(), O_CLOEXEC) != 0) return Status::FromErrno("pipe", errno);
  const Fd reading(ends[0]);
  Fd writing(ends[1]);
  const Result<pid_t> child = SpawnShell(command, writing.get());
  writing = Fd();
  if (!child.ok()) return child.status();

  const Result<std::string> output = OutputUntilExit(*child, reading.get(), stop);
  if (!output.ok()) kill(-*child, SIGKILL);
  int state = 0;
  while (waitpid(*child, &state, 0) < 0 && errno == EINTR) {
  }
  if (!output.ok()) return output.status();
  if (!WIFEXITED(state)) return Status::Unavailable("it was ended by a signal");
  if (WEXITSTATUS(state) != 0) {
    return Status::Unavailable("it exited with status " + std::to_string(WEXITSTATUS(state)));
  }
  return ParseCredentialsJson(*output);
}

}  // namespace

CredentialSource ProcessSource(std::string command) {
  return {"credential_process", [command = std::move(command)](const std::stop_token& stop) {
            return RunCredentialProcess(command, stop);
          }};
}

}  // namespace varve::s3
