#include "tools/plot/chart.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>

#include "engine/base/fd.h"
#include "engine/base/text.h"

namespace varve::plot {
namespace {

// Within single quotes gnuplot expands nothing, not even backquotes. A quote of the text's own
// becomes a typographic one, since gnuplot misreads a doubled one at the start of a string.
std::string Literal(std::string_view text) {
  std::string literal = "'";
  for (const char c : text) {
    if (c == '\'') {
      literal += "\u2019";
    } else {
      literal += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
    }
  }
  return literal + "'";
}

std::string AxisScript(char name, const Axis& axis) {
  std::string script = fmt::format("set {}label {}\n", name, Literal(axis.label));
  script += axis.logarithmic ? fmt::format("set logscale {}\n", name)
                             : fmt::format("set {}range [0:1e-9<*]\n", name);
  if (!axis.format.empty()) script += fmt::format("set format {} {}\n", name, Literal(axis.format));
  std::string ticks;
  for (const auto& [value, label] : axis.ticks) {
    ticks += fmt::format("{}{} {}", ticks.empty() ? "" : ", ", Literal(label), value);
  }
  return ticks.empty() ? script : script + fmt::format("set {}tics ({})\n", name, ticks);
}

std::string ChartScript(const Chart& chart) {
  std::string plots;
  std::string data;
  for (const Series& series : chart.series) {
    if (series.points.empty()) continue;
    plots += fmt::format("{}'-' with {} linewidth 2 title {}", plots.empty() ? "" : ", ",
                         series.points.size() > 60 ? "lines" : "linespoints", Literal(series.name));
    for (const auto& [x, y] : series.points) data += fmt::format("{} {}\n", x, y);
    data += "e\n";
  }
  if (plots.empty()) plots = "[1:10] [1:10] NaN notitle";
  return fmt::format(
      "set encoding utf8\n"
      "set terminal svg size 900,520 font 'sans,13' noenhanced background 'white'\n"
      "set grid\nset key outside right top\nset title {}\n{}{}plot {}\n{}",
      Literal(chart.title), AxisScript('x', chart.x), AxisScript('y', chart.y), plots, data);
}

Status RunGnuplot(std::string_view script, int output) {
  const Fd input(memfd_create("script", MFD_CLOEXEC));
  const Fd messages(memfd_create("messages", MFD_CLOEXEC));
  if (pwrite(input.get(), script.data(), script.size(), 0) != std::ssize(script)) {
    return Status::FromErrno("cannot pass a script to gnuplot", errno);
  }
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, input.get(), STDIN_FILENO);
  posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  posix_spawn_file_actions_adddup2(&actions, messages.get(), STDERR_FILENO);
  const char* arguments[] = {"gnuplot", "--default-settings", nullptr};
  pid_t child = 0;
  const int error =
      posix_spawnp(&child, "gnuplot", &actions, nullptr, const_cast<char**>(arguments), environ);
  posix_spawn_file_actions_destroy(&actions);
  if (error != 0) return Status::FromErrno("plots need gnuplot (package gnuplot-nox)", error);
  int outcome = 0;
  while (waitpid(child, &outcome, 0) < 0 && errno == EINTR) continue;
  if (outcome == 0) return {};
  std::string said(1000, '\0');
  said.resize(std::max<ssize_t>(pread(messages.get(), said.data(), said.size(), 0), 0));
  const std::string_view all = Trim(said);
  return Status::IoError("gnuplot failed: " + Quote(Trim(all.substr(all.rfind('\n') + 1))));
}

}  // namespace

Status CheckGnuplot() { return RunGnuplot("", STDOUT_FILENO); }

Status DrawSvg(const Chart& chart, const std::string& path) {
  const Fd file(open(path.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666));
  if (!file) return Status::FromErrno(path, errno);
  return RunGnuplot(ChartScript(chart), file.get()).In(path);
}

}  // namespace varve::plot
