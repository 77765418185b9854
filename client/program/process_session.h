// What Linux's /proc says of the processes in one session.
#pragma once

#include <sys/types.h>

#include <vector>

namespace flexaladin::client {

struct SessionMember {
  pid_t pid = 0;
  // False for one that has exited, and is yet to be waited for.
  bool alive = false;
};

std::vector<SessionMember> MembersOfSession(pid_t session);

// Whether a process of the session holds the other end of an accepted IPv4 connection. It is false
// if that process cannot be inspected, as when it is another user's.
bool SessionHoldsPeerOf(int socket, pid_t session);

}  // namespace flexaladin::client
