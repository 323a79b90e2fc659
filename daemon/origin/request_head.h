#pragma once

#include <string>

#include "daemon/origin/options.h"
#include "daemon/origin/origin.h"

namespace varve::origin {

// Refuses a request whose method, target or host could change the meaning of what is sent.
Status CheckRequest(const Request& request);

inline const std::string& HostOf(const Request& request, const Endpoint& endpoint) {
  return request.host.empty() ? endpoint.host : request.host;
}

inline bool IsRead(const Request& request) {
  return request.method == "GET" || request.method == "HEAD";
}

// Returns null for HEAD, which is sent without a body.
inline http::BodySource* BodyOf(const Request& request) {
  return request.method == "HEAD" ? nullptr : request.body;
}

// The request line and fields, with the empty line after them.
std::string FormatRequestHead(const Request& request, const ClientOptions& options);

}  // namespace varve::origin
