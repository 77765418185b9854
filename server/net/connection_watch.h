#pragma once

#include <sys/types.h>

#include <cstdint>
#include <map>
#include <set>
#include <string>

#include "absl/time/time.h"
#include "common/util/mutex.h"

namespace flexaladin::server {

// Cuts the connections that have stopped moving bytes, by the kernel's counts. gRPC would cut one
// whose ping goes unanswered, even if the ping only waits behind a long message. Thread-safe.
class ConnectionWatch {
 public:
  explicit ConnectionWatch(absl::Duration longest_silence) : longest_silence_(longest_silence) {}

  // The socket stays its owner's, who may close it at any time.
  void Add(int socket);

  // Call it several times within the longest silence. Gives the peers, as gRPC names them, from
  // which more than pings has come since the last call.
  std::set<std::string> Inspect(absl::Time now);

 private:
  struct Connection {
    // Tells this socket from a later one with the same number.
    ino_t inode = 0;
    std::string peer;
    absl::Time last_moved;
    uint64_t received = 0;
    uint64_t delivered = 0;
    // Whether bytes were waiting to set out.
    bool backlogged = false;
  };

  absl::Duration longest_silence_;
  Mutex mutex_;
  std::map<int, Connection> connections_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace flexaladin::server
