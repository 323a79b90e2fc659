#include "daemon/http/transport/tls_client.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include <cstring>

namespace varve::http {
namespace {

// With virtual-hosted S3, each bucket is a server.
constexpr size_t kMaxSessions = 256;

// What OpenSSL's callbacks need to know of one connection.
struct Server {
  std::string name;
  std::string session_key;
};

int ServerIndex() {
  static const int index = SSL_get_ex_new_index(
      0, nullptr, nullptr, nullptr, [](void*, void* server, CRYPTO_EX_DATA*, int, long, void*) {
        delete static_cast<Server*>(server);
      });
  return index;
}

const Server& ServerOf(const SSL* ssl) {
  return *static_cast<const Server*>(SSL_get_ex_data(ssl, ServerIndex()));
}

void Trust(SSL_CTX* context, const std::string& pem) {
  if (pem.empty()) {
    SSL_CTX_set_default_verify_paths(context);
  } else {
    const std::unique_ptr<BIO, decltype(&BIO_free)> source(BIO_new_mem_buf(pem.data(), pem.size()),
                                                           BIO_free);
    while (X509* certificate = PEM_read_bio_X509(source.get(), nullptr, nullptr, nullptr)) {
      X509_STORE_add_cert(SSL_CTX_get_cert_store(context), certificate);
      X509_free(certificate);
    }
  }
  ERR_clear_error();
}

bool HasAlternativeHost(const X509* certificate) {
  const std::unique_ptr<GENERAL_NAMES, decltype(&GENERAL_NAMES_free)> names(
      static_cast<GENERAL_NAMES*>(
          X509_get_ext_d2i(certificate, NID_subject_alt_name, nullptr, nullptr)),
      GENERAL_NAMES_free);
  if (names == nullptr) return X509_get_ext_by_NID(certificate, NID_subject_alt_name, -1) >= 0;
  for (int i = 0; i < sk_GENERAL_NAME_num(names.get()); ++i) {
    const int type = sk_GENERAL_NAME_value(names.get(), i)->type;
    if (type == GEN_DNS || type == GEN_IPADD) return true;
  }
  return false;
}

// As in curl, the common name counts only if no alternative name is a host or an IP address. It may
// then be an IP address too, as `openssl req -subj /CN=10.0.0.5` makes it.
int FallBackToCommonName(int is_valid, X509_STORE_CTX* check) {
  const int error = X509_STORE_CTX_get_error(check);
  const bool is_address = error == X509_V_ERR_IP_ADDRESS_MISMATCH;
  if (is_valid == 1 || !(is_address || error == X509_V_ERR_HOSTNAME_MISMATCH)) return is_valid;
  X509* const certificate = X509_STORE_CTX_get0_cert(check);
  if (HasAlternativeHost(certificate)) return 0;
  const auto* ssl = static_cast<const SSL*>(
      X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx()));
  const std::string& name = ServerOf(ssl).name;
  const unsigned flags =
      is_address ? X509_CHECK_FLAG_NO_WILDCARDS : X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS;
  if (X509_check_host(certificate, name.data(), name.size(), flags, nullptr) != 1) return 0;
  X509_STORE_CTX_set_error(check, X509_V_OK);
  return 1;
}

}  // namespace

TlsClientContext::TlsClientContext(const std::string& trusted_certificates, BareClose bare_close)
    : context_(SSL_CTX_new(TLS_client_method()), SSL_CTX_free) {
  SSL_CTX* const context = context_.get();
  VARVE_CHECK(context != nullptr);
  SSL_CTX_set_app_data(context, this);
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  if (bare_close == BareClose::kEndsStream) {
    SSL_CTX_set_options(context, SSL_OP_IGNORE_UNEXPECTED_EOF);
  }
  static constexpr unsigned char kProtocols[] = "\x08http/1.1";
  SSL_CTX_set_alpn_protos(context, kProtocols, sizeof kProtocols - 1);

  Trust(context, trusted_certificates);
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER, FallBackToCommonName);
  X509_VERIFY_PARAM* const rules = SSL_CTX_get0_param(context);
  // An operator may trust an intermediate authority, or the server's own certificate.
  X509_VERIFY_PARAM_set_flags(rules, X509_V_FLAG_PARTIAL_CHAIN);
  X509_VERIFY_PARAM_set_hostflags(
      rules, X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS | X509_CHECK_FLAG_NEVER_CHECK_SUBJECT);

  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_CLIENT | SSL_SESS_CACHE_NO_INTERNAL);
  SSL_CTX_sess_set_new_cb(context, OnNewSession);
}

std::unique_ptr<TlsStream> TlsClientContext::NewStream(Socket& socket, std::string name,
                                                       uint16_t port) {
  SSL* const ssl = SSL_new(context_.get());
  auto stream = std::make_unique<TlsStream>(socket, ssl);
  SSL_set_connect_state(ssl);
  if (name.size() > 1 && name.ends_with('.')) name.pop_back();
  name.resize(std::min(name.size(), name.find('%')));  // An IPv6 zone is not in a certificate.
  // With no name to check, or one that begins with a dot, other hosts' certificates would pass.
  if (name.empty() || name.starts_with('.')) name = "invalid.invalid";
  if (X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), name.c_str()) != 1) {
    const int set = SSL_set1_host(ssl, name.c_str());
    VARVE_CHECK(set == 1);
    SSL_set_tlsext_host_name(ssl, name.c_str());
    ERR_clear_error();
  }
  const std::string session_key = name + ":" + std::to_string(port);
  const int set = SSL_set_ex_data(ssl, ServerIndex(), new Server{name, session_key});
  VARVE_CHECK(set == 1);

  const std::lock_guard lock(mutex_);
  if (const auto found = sessions_.find(session_key); found != sessions_.end()) {
    // OpenSSL marks the session of a connection that ends badly, so each gets a copy.
    const Session copy(SSL_SESSION_dup(found->second.get()), SSL_SESSION_free);
    SSL_set_session(ssl, copy.get());
  }
  return stream;
}

int TlsClientContext::OnNewSession(SSL* ssl, SSL_SESSION* session) {
  auto& self = *static_cast<TlsClientContext*>(SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl)));
  Session copy(SSL_SESSION_dup(session), SSL_SESSION_free);
  if (copy == nullptr) return 0;
  const std::string& key = ServerOf(ssl).session_key;
  const std::lock_guard lock(self.mutex_);
  if (self.sessions_.size() == kMaxSessions && !self.sessions_.contains(key)) {
    self.sessions_.erase(self.sessions_.begin());
  }
  self.sessions_.insert_or_assign(key, std::move(copy));
  return 0;
}

Status HandshakeFailure(const TlsStream& stream, int error) {
  if (const long verdict = SSL_get_verify_result(stream.ssl()); verdict != X509_V_OK) {
    return Status::IoError(std::string("the certificate is not trusted: ") +
                           X509_verify_cert_error_string(verdict));
  }
  if (error == -ETIMEDOUT) return Status::TimedOut("the TLS handshake timed out");
  std::string cause(stream.failure_reason());
  if (cause.empty()) cause = error == -EPIPE ? "the connection was closed" : std::strerror(-error);
  return Status::Unavailable("the TLS handshake failed: " + cause);
}

}  // namespace varve::http
