// The headers by which a proxy tells an origin who asked, and under which scheme and name.
#pragma once

#include <atomic>
#include <string>
#include <string_view>
#include <vector>

#include "daemon/cache/objects/object_store.h"
#include "daemon/http/request.h"

namespace varve::web {

// What the connection itself shows about a client.
struct Client {
  std::string_view address;
  bool is_tls = false;
  bool is_trusted_proxy = false;
};

// A request with the forwarding headers that the origin is to see. The cache sees it in this form
// too, so Vary selects by what was sent. Assigning again reuses the memory.
class ForwardedRequest {
 public:
  // The result points into `request` and `client.address`.
  void Assign(const http::Request& request, const Client& client);

  const http::Request& request() const { return request_; }
  // The host names, ports and paths that a trusted proxy has claimed, which must be part of the
  // cache key. It is empty for most requests.
  std::string_view claimed_names() const { return claimed_names_; }

 private:
  void TakeClaim(const http::Header& field);
  void TakeForwarded(std::string_view value);

  http::Request request_;
  std::vector<http::Header> fields_;
  std::string addresses_;
  std::string claimed_names_;
  std::string_view claimed_scheme_;
};

// Whether a response is of a kind in which frameworks write absolute URLs.
bool MayHoldLinks(std::string_view content_type, std::string_view target);

// Adds X-Forwarded-Proto to the Vary of responses that depend on the client's scheme, since origins
// rarely say so. It is safe on any thread.
//
// A redirect always gets it, or an https client could be redirected to https for ever. Once the
// origin has been seen to redirect http clients to https, all that it gives https clients does too,
// or an http client would be served in place of that redirect. Where clients of both schemes can
// occur, so does all that may hold links.
class SchemeVariance {
 public:
  explicit SchemeVariance(bool has_both_schemes) : has_both_schemes_(has_both_schemes) {}

  bool has_both_schemes() const { return has_both_schemes_; }

  // `request` holds the fields that were sent to the origin for `target`.
  void Mark(std::string_view target, http::HeaderView request, int status, http::Headers& response);
  // Marks a 304, which need not state a type, by the stored response that it confirms.
  static void MarkConfirmation(std::string_view target, const cache::LookupResult& stored,
                               http::Headers& response);

 private:
  const bool has_both_schemes_;
  std::atomic<bool> origin_insists_on_https_ = false;
};

}  // namespace varve::web
