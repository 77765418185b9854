#include "server/net/connection_watch.h"

#include <fcntl.h>
#include <linux/tcp.h>
#include <netdb.h>
#include <sys/socket.h>
#include <sys/stat.h>

#include <array>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "common/util/clock.h"
#include "common/util/files.h"

namespace flexaladin::server {
namespace {

// The socket's inode, or 0 if the descriptor is closed.
ino_t InodeOf(int descriptor) {
  struct stat about {};
  return fstat(descriptor, &about) == 0 ? about.st_ino : 0;
}

// "ipv4:10.0.0.1:5000" or "ipv6:%5B::1%5D:5000".
std::string PeerUri(int socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  std::array<char, NI_MAXHOST> host{};
  std::array<char, NI_MAXSERV> port{};
  getpeername(socket, reinterpret_cast<sockaddr*>(&address), &size);
  getnameinfo(reinterpret_cast<sockaddr*>(&address), size, host.data(), host.size(), port.data(),
              port.size(), NI_NUMERICHOST | NI_NUMERICSERV);
  const absl::string_view unmapped = absl::StripPrefix(host.data(), "::ffff:");
  return absl::StrContains(unmapped, ':')
             ? absl::StrCat("ipv6:%5B", host.data(), "%5D:", port.data())
             : absl::StrCat("ipv4:", unmapped, ":", port.data());
}

// Through a copy, whose number nobody else can close and reuse meanwhile.
void CutSocket(int socket, ino_t inode) {
  const Descriptor copy(fcntl(socket, F_DUPFD_CLOEXEC, 0));
  if (InodeOf(copy.number()) == inode) shutdown(copy.number(), SHUT_RDWR);
}

}  // namespace

void ConnectionWatch::Add(int socket) {
  const Lock lock(&mutex_);
  connections_[socket] = {InodeOf(socket), PeerUri(socket), SteadyNow()};
}

std::set<std::string> ConnectionWatch::Inspect(absl::Time now) {
  constexpr uint64_t kMoreThanPings = 500;
  std::set<std::string> sending;
  const Lock lock(&mutex_);
  for (auto next = connections_.begin(); next != connections_.end();) {
    auto& [socket, known] = *next;
    tcp_info info{};
    socklen_t size = sizeof info;
    if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) != 0 ||
        InodeOf(socket) != known.inode) {
      next = connections_.erase(next);
      continue;
    }
    if (info.tcpi_bytes_received > known.received + kMoreThanPings) sending.insert(known.peer);
    // A frozen process's kernel still takes small messages, so only a draining backlog counts.
    if (info.tcpi_bytes_received > known.received ||
        (known.backlogged && info.tcpi_bytes_acked > known.delivered))
      known.last_moved = now;
    known.received = info.tcpi_bytes_received;
    known.delivered = info.tcpi_bytes_acked;
    known.backlogged = info.tcpi_notsent_bytes > 0;
    // Some sandboxes count nothing. gRPC's own limits end those connections, and mute strangers'.
    if (known.received > 0 && now - known.last_moved > longest_silence_)
      CutSocket(socket, known.inode);
    ++next;
  }
  return sending;
}

}  // namespace flexaladin::server
