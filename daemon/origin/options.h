#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <functional>
#include <string>
#include <string_view>

#include "daemon/origin/endpoint.h"
#include "engine/base/counter.h"
#include "engine/base/units.h"

namespace varve::origin {

struct ClientOptions {
  Duration dial_timeout() const { return std::min(connect_timeout, stall_timeout); }

  Endpoint endpoint;
  std::string trusted_certificates;  // PEM. When empty, the system's are trusted.
  Duration connect_timeout = std::chrono::seconds(5);
  // The longest wait for a response's head, and for each further byte in either direction.
  Duration stall_timeout = std::chrono::seconds(30);
  size_t max_connections = 16384;  // Idle ones included.
  // False for a server that is not the origin: failures are then neither labelled nor logged.
  bool reports_failures = true;
  // Whether to go through the proxy that the environment names, as in HTTPS_PROXY.
  bool uses_proxy = false;
};

struct RetryOptions {
  int retries = 3;
  Duration first_backoff = std::chrono::milliseconds(50);
};

struct HedgeOptions {
  // The most hedges for each read, from 0 to 1.
  double budget = 0.05;
  // An object store's reads have no effects, and its 403 never stands for a limit.
  bool is_object_store = false;
  // Whether a header or query parameter of this name proves who asks. Cookie and Authorization
  // always do. May be empty.
  std::function<bool(std::string_view name)> is_credential;
};

// Shared by all workers.
struct Stats {
  std::atomic<uint64_t> open_requests = 0;
  Counter requests;  // Each try counts.
  Counter retries;
  Counter connections;
  Counter connection_waits;  // Requests that met the cap on connections.
  Counter errors;            // Timeouts included; error statuses are not.
  Counter timeouts;
  Counter responses_5xx;
  Counter received_bytes;  // Bytes of bodies only.
  Counter sent_bytes;
  Counter hedges;               // Second copies of reads.
  Counter hedge_wins;           // Those whose answer was taken.
  Counter hedge_fetched_bytes;  // The sum of the next two.
  Counter hedge_used_bytes;     // Read from the bodies of hedges that won.
  Counter hedge_wasted_bytes;   // Of the bodies of losing copies, where a head stated the length.
};

}  // namespace varve::origin
