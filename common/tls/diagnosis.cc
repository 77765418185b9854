#include "common/tls/diagnosis.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <csignal>
#include <future>
#include <thread>

#include "common/net/dial.h"
#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

using SslContext = std::unique_ptr<SSL_CTX, FreeWith<SSL_CTX_free>>;

template <typename... Parts>
absl::Status Denied(const Parts&... parts) {
  return absl::PermissionDeniedError(absl::StrCat(parts...));
}

// Gives the issuer of the certificate.
absl::StatusOr<std::string> UseCredentials(const Credentials& credentials, SSL_CTX* context) {
  ASSIGN_OR_RETURN(const auto authorities, ParseCertificates(credentials.ca, "--tls-ca"));
  ASSIGN_OR_RETURN(const auto chain, ParseCertificates(credentials.cert, "--tls-cert"));
  ASSIGN_OR_RETURN(const PrivateKey key, ParsePrivateKey(credentials.key, "--tls-key"));
  for (const Certificate& each : authorities)
    X509_STORE_add_cert(SSL_CTX_get_cert_store(context), each.get());
  SSL_CTX_use_certificate(context, chain[0].get());
  for (size_t k = 1; k < chain.size(); ++k) SSL_CTX_add1_chain_cert(context, chain[k].get());
  SSL_CTX_use_PrivateKey(context, key.get());
  // As gRPC does, trust an intermediate authority that is given as the root.
  X509_STORE_set_flags(SSL_CTX_get_cert_store(context), X509_V_FLAG_PARTIAL_CHAIN);
  return CommonName(X509_get_issuer_name(chain[0].get()));
}

// OpenSSL drops a chain that fails, so this callback keeps the hosts in the certificate.
int NoteHosts(int trusted, X509_STORE_CTX* store) {
  const auto* const ssl = static_cast<const SSL*>(
      X509_STORE_CTX_get_ex_data(store, SSL_get_ex_data_X509_STORE_CTX_idx()));
  *static_cast<std::vector<std::string>*>(SSL_get_app_data(ssl)) =
      HostsIn(*X509_STORE_CTX_get0_cert(store));
  return trusted;
}

absl::Status Distrust(int64_t verdict, const Endpoint& server,
                      const std::vector<std::string>& hosts) {
  if (verdict == X509_V_ERR_HOSTNAME_MISMATCH || verdict == X509_V_ERR_IP_ADDRESS_MISMATCH) {
    return Denied("the coordinator's certificate is not for ", Quoted(server.address.host),
                  ", but for ", hosts.empty() ? "no host" : Abridged(ListSome(hosts, 20), 1000),
                  "; use one of its names in --server, or have its operator add this one with ",
                  "'flexaladin certs --host ", server.address.host, " --renew'");
  }
  return Denied("the coordinator's certificate is not trusted (",
                X509_verify_cert_error_string(verdict),
                "); ca.crt must hold the authority that issued it",
                server.proxy ? ", and the proxy must not inspect TLS" : "");
}

absl::Status Handshake(const Endpoint& server) {
  const std::optional<Credentials>& credentials = server.credentials;
  ASSIGN_OR_RETURN(const Descriptor link, Dial(server));
  const SslContext context(SSL_CTX_new(TLS_client_method()));
  std::string issuer;
  if (credentials) {
    ASSIGN_OR_RETURN(issuer, UseCredentials(*credentials, context.get()));
  }
  const std::unique_ptr<SSL, FreeWith<SSL_free>> ssl(SSL_new(context.get()));
  SSL_set_fd(ssl.get(), link.number());
  SSL_set1_host(ssl.get(), server.address.host.c_str());
  // An ingress may choose the server by this name.
  SSL_set_tlsext_host_name(ssl.get(), server.address.host.c_str());
  std::vector<std::string> hosts;
  SSL_set_app_data(ssl.get(), &hosts);
  if (credentials) SSL_set_verify(ssl.get(), SSL_VERIFY_PEER, NoteHosts);
  SSL_set_alpn_protos(ssl.get(), reinterpret_cast<const unsigned char*>("\x02h2"), 3);

  const bool connected = SSL_connect(ssl.get()) == 1;
  const bool speaks_tls = connected || SSL_get_peer_cert_chain(ssl.get()) != nullptr;
  if (!credentials && speaks_tls)
    return Denied("the coordinator needs TLS; give this site's certificate with --tls");
  if (credentials && SSL_get_verify_result(ssl.get()) != X509_V_OK)
    return Distrust(SSL_get_verify_result(ssl.get()), server, hosts);
  if (credentials && ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER) {
    return Denied("the coordinator does not use TLS; start it with --tls, or leave --tls out here");
  }
  // A gRPC server that accepts the certificate speaks first.
  char byte = 0;
  const int read = connected ? SSL_read(ssl.get(), &byte, 1) : -1;
  if (speaks_tls && read <= 0 && SSL_get_error(ssl.get(), read) != SSL_ERROR_WANT_READ) {
    return Denied(
        "the coordinator refused the certificate of ", Quoted(credentials.value().name),
        ", issued by ", Quoted(issuer),
        "; it must be a client's certificate from an authority in the coordinator's ca.crt");
  }
  return absl::UnavailableError("no connection could be made");
}

}  // namespace

absl::Status DiagnoseConnection(const Endpoint& server) {
  // The handshake runs on a thread of its own, so that OpenSSL's writes cannot end the user's
  // program with SIGPIPE.
  const auto probe = [&] {
    sigset_t broken_pipe;
    sigemptyset(&broken_pipe);
    sigaddset(&broken_pipe, SIGPIPE);
    pthread_sigmask(SIG_BLOCK, &broken_pipe, nullptr);
    absl::Status first = Handshake(server);
    if (!absl::IsPermissionDenied(first)) return first;
    // A coordinator that was just stopping looks like one that refuses, but only once.
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    ERR_clear_error();
    return Handshake(server);
  };
  return std::async(std::launch::async, probe).get();
}

}  // namespace flexaladin
