#pragma once

#include <memory>
#include <optional>
#include <string>

#include "daemon/origin/client.h"
#include "daemon/s3/sigv4/signer.h"
#include "tools/ctl/options.h"

namespace varve::ctl {

// One of a varved's ports, for the current thread's loop. Await Close before destroying it.
class Remote {
 public:
  static Result<std::unique_ptr<Remote>> ForAdmin(const Options& options);
  static Result<std::unique_ptr<Remote>> ForClients(const Options& options);

  // Signs every later request with the credentials that an AWS client would use, if any.
  Status SignRequests();

  // The response if it is a 200, and otherwise a failure that says what it was.
  io::Task<Result<std::unique_ptr<origin::Response>>> Open(std::string method, std::string target);
  io::Task<Result<std::string>> Fetch(std::string method, std::string target);

  io::Task<> Close() { return client_.Close(); }

 private:
  Remote(const Options& options, origin::ClientOptions client_options)
      : options_(options), client_options_(std::move(client_options)), headers_(options.headers) {}

  static Result<std::unique_ptr<Remote>> For(const Options& options, origin::Endpoint endpoint);
  void Sign(origin::Request& request);

  const Options& options_;
  const origin::ClientOptions client_options_;
  http::Headers headers_;
  std::optional<s3::Signer> signer_;
  origin::Stats stats_;
  origin::Client client_{client_options_, stats_};
};

}  // namespace varve::ctl
