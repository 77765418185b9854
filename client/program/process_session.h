// What Linux's /proc says of the processes in one session, and in those that were started from it.
#pragma once

#include <sys/types.h>

#include <set>
#include <vector>

namespace flexaladin::client {

struct SessionMember {
  pid_t pid = 0;
  // False for one that has exited, and is yet to be waited for.
  bool alive = false;
};

// The processes of these sessions. It first adds each session in which one of them has a child.
std::vector<SessionMember> MembersOfSessions(std::set<pid_t>* sessions);

// Whether such a process holds the other end of an accepted IPv4 connection. It is false
// if that process cannot be inspected, as when it is another user's.
bool SessionHoldsPeerOf(int socket, pid_t session);

}  // namespace flexaladin::client
