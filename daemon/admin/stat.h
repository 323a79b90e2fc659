// One description of each statistic, from which /stats, /metrics and /history are all made.
#pragma once

#include <cstdint>
#include <string_view>
#include <vector>

namespace varve::admin {

// One statistic. All its text is constant. Names are of lower-case letters, digits and underscores.
struct Stat {
  // In /metrics it is varve_GROUP_NAME, and a count ends in _total. As and DividedBy change NAME.
  // Statistics that share a metric must be neighbours, and the first one's help stands for all.
  Stat As(std::string_view metric_name, std::string_view metric_labels) const {
    return {name, value, is_level, help, metric_name, metric_labels};
  }
  Stat DividedBy(uint64_t unit, std::string_view metric_name) const {
    return {name, value, is_level, help, metric_name, {}, unit};
  }

  std::string_view name;
  uint64_t value = 0;
  bool is_level = false;
  std::string_view help;
  std::string_view metric;
  std::string_view labels;
  uint64_t divisor = 1;
};

// A count only grows, from the start of the process.
inline Stat Count(std::string_view name, uint64_t value, std::string_view help = {}) {
  return {name, value, false, help};
}

inline Stat Level(std::string_view name, uint64_t value, std::string_view help = {}) {
  return {name, value, true, help};
}

struct StatGroup {
  std::string_view name;
  std::vector<Stat> stats;
};

}  // namespace varve::admin
