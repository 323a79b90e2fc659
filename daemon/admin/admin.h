// The admin port's routes.
#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/http/exchange.h"

namespace varve::admin {

// Names are constants of lower-case letters, digits and underscores.
struct Stat {
  std::string_view name;
  uint64_t value;
};

struct StatGroup {
  std::string_view name;
  std::vector<Stat> stats;
};

// What the admin port asks of the daemon.
class Backend {
 public:
  virtual ~Backend() = default;
  virtual bool IsReady() const = 0;
  virtual std::vector<StatGroup> Stats() const = 0;
  // Durably removes what is stored for a path that starts with "/".
  virtual io::Task<Status> Purge(std::string path) = 0;
};

class Handler final : public http::Handler {
 public:
  // Nobody is asked who they are, so purges are for a port on loopback alone.
  Handler(Backend& backend, bool on_loopback) : backend_(backend), on_loopback_(on_loopback) {}

  io::Task<> Handle(http::Exchange& exchange) override;

 private:
  struct Answer {
    int status = 200;
    std::string text;
    std::string_view headers;
  };

  io::Task<Answer> Purge(const http::Request& request);

  Backend& backend_;
  const bool on_loopback_;
};

// One object for each group.
std::string FormatJson(const std::vector<StatGroup>& groups);

}  // namespace varve::admin
