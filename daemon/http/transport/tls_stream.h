#pragma once

#include <memory>

#include "daemon/http/transport/stream.h"

struct ssl_ctx_st;
struct ssl_st;

namespace varve::http {

// The server's side of a TLS connection. It keeps a reference of its own to `context`.
std::unique_ptr<Stream> NewTlsStream(Socket& socket, ssl_ctx_st* context);

// Either side of a TLS connection. It takes over `ssl`, whose role has been set.
std::unique_ptr<Stream> NewTlsStream(Socket& socket, ssl_st* ssl);

}  // namespace varve::http
