#include "common/net/dial.h"

#include <netdb.h>
#include <sys/socket.h>

#include <cstring>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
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

}  // namespace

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

}  // namespace flexaladin
