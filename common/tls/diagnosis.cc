#include "common/tls/diagnosis.h"

#include <netdb.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <sys/socket.h>

#include <csignal>
#include <cstring>
#include <future>
#include <string>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "common/tls/x509.h"
#include "common/util/files.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

absl::StatusOr<Descriptor> ConnectSocket(const Address& address) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* first = nullptr;
  if (const int error =
          getaddrinfo(address.host.c_str(), std::to_string(address.port).c_str(), &hints, &first)) {
    return absl::UnavailableError(gai_strerror(error));
  }
  const absl::Cleanup release = [&] { freeaddrinfo(first); };
  int error = 0;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    Descriptor link(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0));
    const timeval limit{.tv_sec = 2};
    for (const int option : {SO_SNDTIMEO, SO_RCVTIMEO})
      setsockopt(link.number(), SOL_SOCKET, option, &limit, sizeof limit);
    if (connect(link.number(), each->ai_addr, each->ai_addrlen) == 0) return link;
    error = errno == EINPROGRESS ? ETIMEDOUT : errno;
  }
  return absl::UnavailableError(std::strerror(error));
}

// The status line of the proxy's reply, or nothing. What follows the headers stays unread.
std::string AskForTunnel(int link, const Proxy& proxy, const std::string& target) {
  constexpr size_t kLongestReply = 16 << 10;
  std::string request = absl::StrCat("CONNECT ", target, " HTTP/1.0\r\nHost: ", target, "\r\n");
  if (!proxy.authorization.empty())
    absl::StrAppend(&request, "Proxy-Authorization: ", proxy.authorization, "\r\n");
  request += "\r\n";
  if (send(link, request.data(), request.size(), MSG_NOSIGNAL) != std::ssize(request)) return "";
  std::string reply;
  for (char byte = 0; reply.size() < kLongestReply && !absl::EndsWith(reply, "\r\n\r\n") &&
                      recv(link, &byte, 1, 0) == 1;) {
    reply += byte;
  }
  return reply.substr(0, reply.find('\r'));
}

absl::Status OpenTunnel(int link, const Proxy& proxy, const std::string& target) {
  const std::string line = AskForTunnel(link, proxy, target);
  const std::string name = "the proxy at " + proxy.address.ToString();
  int code = 0;
  if (!absl::StartsWith(line, "HTTP/") ||
      !absl::SimpleAtoi(line.substr(line.find(' ') + 1, 3), &code))
    return absl::UnavailableError(name + " gave no HTTP reply to CONNECT");
  if (code / 100 == 2) return absl::OkStatus();
  const std::string said = absl::StrCat(" (", Abridged(line.substr(line.find(' ') + 1), 80), ")");
  // Tinyproxy answers a wrong password with 401.
  if (code == 407 || code == 401) {
    return absl::PermissionDeniedError(
        name + (proxy.authorization.empty()
                    ? " needs a password" + said + "; write --proxy http://USER:PASSWORD@HOST:PORT"
                    : " refused the user and password in --proxy" + said));
  }
  if (code == 403 || code == 405) {
    return absl::PermissionDeniedError(
        absl::StrCat(name, " does not allow a tunnel to ", target, said,
                     "; many allow only port 443, and only to hosts that their operator lists"));
  }
  return absl::UnavailableError(absl::StrCat(name, " could not reach ", target, said));
}

// A blocking socket to the server, through its proxy if it has one, whose every operation times out
// within seconds. Fails with kPermissionDenied if the proxy refuses, and else with kUnavailable.
absl::StatusOr<Descriptor> Dial(const Endpoint& server) {
  if (!server.proxy) return ConnectSocket(server.address);
  absl::StatusOr<Descriptor> link = ConnectSocket(server.proxy->address);
  if (!link.ok()) {
    return absl::UnavailableError(absl::StrCat("the proxy at ", server.proxy->address.ToString(),
                                               ": ", link.status().message()));
  }
  RETURN_IF_ERROR(OpenTunnel(link->number(), *server.proxy, server.address.ToString()));
  return link;
}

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
