#pragma once

#include <sys/types.h>

#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "cli/flags.h"

namespace flexaladin {

// Copies of this program that do not outlive it, even if it is killed. Not thread-safe.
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

  // Call it on the main thread: the kernel ends a child when the thread that started it ends.
  absl::Status Spawn(const std::string& name, Arguments arguments, const std::string& input);

  // Those that have ended since the last call.
  std::vector<Exit> Reap();

 private:
  std::map<pid_t, std::string> running_;
};

}  // namespace flexaladin
