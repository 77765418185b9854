#include "common/net/acceptor.h"

#include <netdb.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/eventfd.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <climits>
#include <cstring>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/time/clock.h"
#include "common/util/clock.h"
#include "common/util/log.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

in_port_t& PortIn(sockaddr* address) {
  return address->sa_family == AF_INET6 ? reinterpret_cast<sockaddr_in6*>(address)->sin6_port
                                        : reinterpret_cast<sockaddr_in*>(address)->sin_port;
}

bool SetSocketFlag(int socket, int level, int option, int value) {
  return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

// Gives the address the port that it got. On failure, errno says why.
bool BindAndListen(int socket, addrinfo* address) {
  // [::] includes IPv4, whatever the system's default.
  if (address->ai_family == AF_INET6) SetSocketFlag(socket, IPPROTO_IPV6, IPV6_V6ONLY, 0);
  // Accepted sockets inherit TCP_NODELAY. The system caps the backlog.
  return SetSocketFlag(socket, SOL_SOCKET, SO_REUSEADDR, 1) &&
         SetSocketFlag(socket, IPPROTO_TCP, TCP_NODELAY, 1) &&
         bind(socket, address->ai_addr, address->ai_addrlen) == 0 && listen(socket, INT_MAX) == 0 &&
         getsockname(socket, address->ai_addr, &address->ai_addrlen) == 0;
}

// The last few descriptors are kept for checkpoints and results. The lowest free number is always
// the next one, so a high number shows that few are left.
bool IsReserved(int descriptor) {
  rlimit limit{};
  return getrlimit(RLIMIT_NOFILE, &limit) == 0 &&
         descriptor + std::min<rlim_t>(32, limit.rlim_cur / 8) >= limit.rlim_cur;
}

}  // namespace

absl::Status Acceptor::Listen(const Address& address) {
  stop_ = Descriptor(eventfd(0, EFD_CLOEXEC));
  if (!stop_.valid()) return FileError("listen on", address.ToString());
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  if (const int error = getaddrinfo(address.host.c_str(), "0", &hints, &found))
    return Failed("cannot listen on ", address.ToString(), ": ", gai_strerror(error));
  const absl::Cleanup release = [&] { freeaddrinfo(found); };

  port_ = address.port;
  absl::Status failure;
  // /etc/hosts may list an address twice.
  std::set<std::string> tried;
  for (addrinfo* each = found; each != nullptr; each = each->ai_next) {
    if (!tried.emplace(reinterpret_cast<const char*>(each->ai_addr), each->ai_addrlen).second)
      continue;
    PortIn(each->ai_addr) = htons(port_);
    Descriptor listener(socket(each->ai_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
    if (listener.valid() && BindAndListen(listener.number(), each)) {
      port_ = ntohs(PortIn(each->ai_addr));
      listeners_.push_back(std::move(listener));
      continue;
    }
    // A machine may lack one kind of address, but a second server must not take some of the sites.
    const bool in_use = errno == EADDRINUSE;
    failure = FileError("listen on", address.ToString());
    if (in_use) return failure;
  }
  return listeners_.empty() ? failure : absl::OkStatus();
}

void Acceptor::Start(std::function<void(int)> take) {
  thread_ = std::thread([this, take = std::move(take)] { AcceptAll(take); });
}

void Acceptor::Stop() {
  if (thread_.joinable()) {
    eventfd_write(stop_.number(), 1);
    thread_.join();
  }
  listeners_.clear();
}

void Acceptor::AcceptAll(const std::function<void(int)>& take) {
  constexpr absl::Duration kPauseInShortage = absl::Milliseconds(100);
  std::vector<pollfd> waits = {{.fd = stop_.number(), .events = POLLIN}};
  for (const Descriptor& each : listeners_)
    waits.push_back({.fd = each.number(), .events = POLLIN});
  while (poll(waits.data(), waits.size(), -1) < 0 || waits[0].revents == 0) {
    for (const Descriptor& listener : listeners_) {
      const int socket = accept4(listener.number(), nullptr, nullptr, SOCK_CLOEXEC | SOCK_NONBLOCK);
      if (socket >= 0 && !IsReserved(socket)) {
        take(socket);
      } else if (socket >= 0) {
        close(socket);
        WarnOfShortage(std::strerror(EMFILE));
      } else if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM) {
        WarnOfShortage(std::strerror(errno));
        absl::SleepFor(kPauseInShortage);
      }
    }
  }
}

void Acceptor::WarnOfShortage(const std::string& what) {
  if (SteadyNow() < quiet_until_) return;
  quiet_until_ = SteadyNow() + absl::Minutes(1);
  Log(Severity::kWarning,
      absl::StrCat("cannot accept connections until some close: ", what,
                   "; if it lasts, raise the limit on descriptors (ulimit -n)"));
}

}  // namespace flexaladin
