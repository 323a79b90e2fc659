#pragma once

#include <string>
#include <utility>
#include <vector>

#include "engine/base/status.h"

namespace varve::plot {

struct Axis {
  std::string label;
  bool logarithmic = false;  // A linear axis starts at 0.
  // Values in rising order, with their labels. The axis runs from the last one below the data to
  // the first above it. If empty, gnuplot chooses.
  std::vector<std::pair<double, std::string>> ticks;
};

struct Series {
  std::string name;
  std::vector<std::pair<double, double>> points;
};

// A line chart. Its texts may be anyone's: they stay text.
struct Chart {
  std::string title;
  Axis x;
  Axis y;
  std::vector<Series> series;
};

// Fails if gnuplot cannot be run, so that a long job need not find that out at its end.
Status CheckGnuplot();

Status DrawSvg(const Chart& chart, const std::string& path);

}  // namespace varve::plot
