#pragma once

#include <sys/types.h>

#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "common/util/files.h"

namespace flexaladin::cli {

// Forks of this process that do not outlive it, even if it is killed. A fork starts far sooner than
// a new program, and already holds its rows. Not thread-safe.
class Children {
 public:
  struct Exit {
    std::string name;
    // The signal that ended it, or 0.
    int signal = 0;
    bool succeeded = false;
  };

  Children() = default;
  Children(const Children&) = delete;
  Children& operator=(const Children&) = delete;
  // Kills those that are left, and waits for them.
  ~Children();

  // In a child, waits for Release and gives its port.
  using AwaitPort = std::function<int()>;

  // Call it before any thread or gRPC starts. The child exits with what `body` returns.
  absl::Status Spawn(const std::string& name, const std::function<int(const AwaitPort&)>& body);
  absl::Status Release(int port);

  // Kills the children, without waiting for them.
  void Kill() const;

  // The children that have ended since the last call.
  std::vector<Exit> Reap();

 private:
  std::map<pid_t, std::string> running_;
  // A pipe that carries the port, once for each child.
  Descriptor gate_out_;
  Descriptor gate_in_;
};

// Reaps the sites' processes that have ended, and warns of those that were killed.
bool AnyFailed(Children* sites);

}  // namespace flexaladin::cli
