#include "tools/plot/chart.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cmath>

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

// All stand out on white. Further series repeat them with dashes.
constexpr std::array kColours = {"#0072b2", "#d55e00", "#009e73", "#9400d3",
                                 "#e69f00", "#000000", "#56b4e9", "#cc79a7"};
constexpr size_t kMostMarkedPoints = 60;

using Point = std::pair<double, double>;

// The ticks that span the data, and the range between them.
std::string TickScript(char name, const Axis& axis, const Chart& chart) {
  auto first = axis.ticks.end() - 1;
  auto last = axis.ticks.begin();
  double least = INFINITY;
  double most = 0;
  for (const Series& series : chart.series) {
    for (const Point& point : series.points) {
      const double value = name == 'x' ? point.first : point.second;
      least = std::min(least, axis.logarithmic ? value : 0);
      most = std::max(most, value);
    }
  }
  while (first != axis.ticks.begin() && first->first > least) --first;
  while (last + 1 != axis.ticks.end() && (last->first < most || last <= first)) ++last;
  std::string ticks;
  for (auto tick = first; tick <= last; ++tick) {
    ticks +=
        fmt::format("{}{} {:e}", ticks.empty() ? "" : ", ", Literal(tick->second), tick->first);
  }
  std::string script = fmt::format("set {}tics ({})\n", name, ticks);
  if (first == last) return script;
  return script + fmt::format("set {}range [{:e}:{:e}]\n", name, std::min(first->first, least),
                              std::max(last->first, most));
}

std::string AxisScript(char name, const Axis& axis, const Chart& chart) {
  std::string script =
      fmt::format("set {0}label {1}\nset format {0} '%.10g'\n", name, Literal(axis.label));
  script += axis.logarithmic ? fmt::format("set logscale {}\n", name)
                             : fmt::format("set {}range [0:1e-9<*]\n", name);
  return axis.ticks.empty() ? script : script + TickScript(name, axis, chart);
}

std::string SeriesScript(const Series& series, size_t number) {
  return fmt::format(
      "'-' with {} linewidth 2 linecolor '{}' dashtype {} pointtype {} pointsize 0.6 title {}",
      series.points.size() > kMostMarkedPoints ? "lines" : "linespoints",
      kColours[number % kColours.size()], 1 + number / kColours.size(), 4 + number % 10,
      Literal(series.name));
}

std::string ChartScript(const Chart& chart) {
  size_t drawn = 0;
  std::string plots;
  std::string data;
  for (const Series& series : chart.series) {
    if (series.points.empty()) continue;
    plots += (plots.empty() ? "" : ", ") + SeriesScript(series, drawn++);
    for (const auto& [x, y] : series.points) data += fmt::format("{} {}\n", x, y);
    data += "e\n";
  }
  if (plots.empty()) plots = "[1:10] [1:10] NaN notitle";
  return fmt::format(
      "set encoding utf8\n"
      "set terminal svg size 900,520 font 'sans,13' noenhanced background 'white'\n"
      "set grid\nset key outside right top Left reverse\nset title {}\n{}{}plot {}\n{}",
      Literal(chart.title), AxisScript('x', chart.x, chart), AxisScript('y', chart.y, chart), plots,
      data);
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
