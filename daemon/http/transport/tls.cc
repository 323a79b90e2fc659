#include "daemon/http/transport/tls.h"

#include <glog/logging.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/ssl.h>

#include <vector>

#include "daemon/http/transport/tls_stream.h"
#include "engine/base/text.h"
#include "engine/base/text_file.h"

namespace varve::http {
namespace {

using Bio = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;
using PrivateKey = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

Status OpenSslFailure(const std::string& path, std::string_view what) {
  const char* reason = ERR_reason_error_string(ERR_peek_error());
  ERR_clear_error();
  std::string message = path + ": " + std::string(what);
  if (reason != nullptr) message += std::string(" (") + reason + ")";
  return Status::InvalidArgument(std::move(message));
}

// Removes the indentation and blank lines that pasting leaves, which OpenSSL refuses. A chain
// joined from several files may also have a byte-order mark before each.
Result<std::string> ReadPem(const std::string& path) {
  const Result<std::string> text = ReadTextFile(path);
  if (!text.ok()) return text.status();
  std::string pem;
  for (std::string_view line : Split(*text, '\n')) {
    if (line.starts_with("\xEF\xBB\xBF")) line.remove_prefix(3);
    if (!Trim(line).empty()) pem.append(Trim(line)).append("\n");
  }
  return pem;
}

// Without this, OpenSSL would ask for a passphrase on the terminal.
int NoPassphrase(char*, int, int, void*) { return -1; }

Result<std::vector<Certificate>> ParseCertificates(const std::string& pem,
                                                   const std::string& path) {
  ERR_clear_error();
  const Bio bio(BIO_new_mem_buf(pem.data(), pem.size()), BIO_free);
  std::vector<Certificate> chain;
  while (X509* certificate = PEM_read_bio_X509(bio.get(), nullptr, NoPassphrase, nullptr)) {
    chain.emplace_back(certificate, X509_free);
  }
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) {
    return OpenSslFailure(path, "a certificate is damaged");
  }
  ERR_clear_error();
  if (chain.empty()) return Status::InvalidArgument(path + ": holds no PEM certificate");
  return chain;
}

Status UseCertificates(SSL_CTX* context, const std::string& path) {
  const Result<std::string> pem = ReadPem(path);
  if (!pem.ok()) return pem.status();
  const Result<std::vector<Certificate>> chain = ParseCertificates(*pem, path);
  if (!chain.ok()) return chain.status();
  LOG_IF(WARNING, X509_cmp_current_time(X509_get0_notAfter(chain->front().get())) < 0)
      << path << ": the certificate has expired";
  for (const Certificate& certificate : *chain) {
    const long used = certificate == chain->front()
                          ? SSL_CTX_use_certificate(context, certificate.get())
                          : SSL_CTX_add1_chain_cert(context, certificate.get());
    if (used != 1) return OpenSslFailure(path, "the certificate cannot be used");
  }
  return {};
}

Status UseKey(SSL_CTX* context, const std::string& path) {
  const Result<std::string> pem = ReadPem(path);
  if (!pem.ok()) return pem.status();
  const Bio bio(BIO_new_mem_buf(pem->data(), pem->size()), BIO_free);
  const PrivateKey key(PEM_read_bio_PrivateKey(bio.get(), nullptr, NoPassphrase, nullptr),
                       EVP_PKEY_free);
  const bool used = key && SSL_CTX_use_PrivateKey(context, key.get()) == 1 &&
                    SSL_CTX_check_private_key(context) == 1;
  ERR_clear_error();
  if (used) return {};
  return Status::InvalidArgument(path + (key ? ": the key does not match the certificate"
                                             : ": holds no PEM private key without a passphrase"));
}

template <bool kOffersHttp2>
int ChooseProtocol(SSL*, const unsigned char** chosen, unsigned char* chosen_size,
                   const unsigned char* offered, unsigned offered_size, void*) {
  // In order of preference, each behind its length.
  constexpr std::string_view kOurs =
      kOffersHttp2 ? "\x02h2\x08http/1.1\x08http/1.0" : "\x08http/1.1\x08http/1.0";
  const int outcome = SSL_select_next_proto(const_cast<unsigned char**>(chosen), chosen_size,
                                            reinterpret_cast<const unsigned char*>(kOurs.data()),
                                            kOurs.size(), offered, offered_size);
  return outcome == OPENSSL_NPN_NEGOTIATED ? SSL_TLSEXT_ERR_OK : SSL_TLSEXT_ERR_ALERT_FATAL;
}

void Configure(SSL_CTX* context, bool offers_http2) {
  SSL_CTX_set_min_proto_version(context, TLS1_2_VERSION);
  SSL_CTX_set_cipher_list(context, "ECDHE+AESGCM:ECDHE+CHACHA20");
  // HTTP's own framing shows a request that was cut short.
  SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_IGNORE_UNEXPECTED_EOF);
  // Tickets resume sessions without memory or a lock that workers share.
  SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
  SSL_CTX_set_alpn_select_cb(context, offers_http2 ? ChooseProtocol<true> : ChooseProtocol<false>,
                             nullptr);
}

}  // namespace

Result<std::unique_ptr<TlsContext>> TlsContext::Load(std::string certificate_path,
                                                     std::string key_path, bool offers_http2) {
  auto self = std::make_unique<TlsContext>();
  self->certificate_path_ = std::move(certificate_path);
  self->key_path_ = std::move(key_path);
  self->offers_http2_ = offers_http2;
  if (Status loaded = self->Reload(); !loaded.ok()) return loaded;
  return self;
}

Status TlsContext::Reload() {
  std::shared_ptr<SSL_CTX> context(SSL_CTX_new(TLS_server_method()), SSL_CTX_free);
  if (!context) return OpenSslFailure(certificate_path_, "OpenSSL cannot start");
  Configure(context.get(), offers_http2_);
  if (Status used = UseCertificates(context.get(), certificate_path_); !used.ok()) return used;
  if (Status used = UseKey(context.get(), key_path_); !used.ok()) return used;
  const std::lock_guard lock(mutex_);
  current_.swap(context);
  return {};
}

std::unique_ptr<Stream> TlsContext::NewStream(Socket& socket) const {
  const std::lock_guard lock(mutex_);
  SSL* ssl = SSL_new(current_.get());
  if (ssl != nullptr) SSL_set_accept_state(ssl);
  return std::make_unique<TlsStream>(socket, ssl);
}

Result<std::string> ReadCertificates(const std::string& path) {
  Result<std::string> pem = ReadPem(path);
  if (!pem.ok()) return pem;
  if (const auto parsed = ParseCertificates(*pem, path); !parsed.ok()) return parsed.status();
  return pem;
}

}  // namespace varve::http
