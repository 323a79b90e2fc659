#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "daemon/s3/access/grants.h"
#include "daemon/s3/credentials/discovery.h"

namespace varve::s3 {

// Whether the origin takes a checksum that follows the body.
enum class Trailers : uint8_t {
  kAuto,  // If it is AWS, or once it has shown that it knows checksums.
  kOn,
  kOff,
};

struct Options {
  std::string client_keys_file;  // If empty, clients sign with the daemon's own credentials.
  Grants public_read;
  bool public_preflight = false;     // Whether any browser's OPTIONS may reach the origin.
  std::vector<std::string> domains;  // For virtual-host-style clients. Lower case.

  CredentialOptions credentials;
  bool virtual_host_origin = false;
  Trailers trailers = Trailers::kAuto;
};

}  // namespace varve::s3
