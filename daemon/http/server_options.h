#pragma once

#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>

#include "engine/base/counter.h"
#include "engine/base/units.h"

namespace varve::http {

class Observer;

struct ServerOptions {
  size_t max_head_bytes = 64 * kKiB;
  uint32_t max_streams = 128;                        // Of one HTTP/2 connection.
  uint64_t max_connections = 50'000;                 // Over all servers that share a ServerStats.
  Duration idle_timeout = std::chrono::seconds(75);  // Between requests.
  Duration head_timeout = std::chrono::seconds(60);  // For a whole head, and a TLS handshake.
  Duration body_timeout = std::chrono::seconds(60);  // With no byte of a request body.
  Duration send_timeout = std::chrono::seconds(60);  // With no byte taken by the client.
  // How long a request gets nothing from the origin before unfinished responses behind it yield.
  Duration pipeline_patience = std::chrono::seconds(5);
  // The most pipelined requests that run ahead of their turn, over the same servers.
  size_t max_early_requests = 1024;
  Observer* observer = nullptr;
  // At a stop, a connection that has been idle for less than this is given the rest of it, since a
  // request may be on its way.
  Duration stop_grace{};
};

// Shared by the servers of all workers.
struct ServerStats {
  std::atomic<uint64_t> open_connections = 0;
  std::atomic<uint64_t> early_requests = 0;  // Pipelined ones that run ahead of their turn.
  std::atomic<uint64_t> early_bytes = 0;     // What is buffered of their responses.
  std::atomic<uint64_t> wide_windows = 0;    // HTTP/2 uploads whose window has been widened.
  Counter connections;
  Counter http2_connections;
  Counter http2_requests;
  Counter http2_resets;
  Counter http2_errors;
  Counter refused_connections;
  Counter accept_errors;
  Counter tls_errors;
  Counter bad_requests;
  Counter timeouts;
  Counter aborted_responses;
  std::array<Counter, 4> responses;  // 2xx to 5xx.
  Counter sent_bytes;
};

}  // namespace varve::http
