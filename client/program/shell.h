// Runs a site's own command in bash, so that none of its processes outlives the site.
#pragma once

#include <sys/types.h>

#include <string>

#include "absl/status/statusor.h"
#include "common/util/files.h"

namespace flexaladin::client {

// A pipe, which is read at its near end, and what has come from it.
struct PipeReader {
  Descriptor near;
  Descriptor far;
  std::string bytes;

  bool Open();
  // Closes `near` at the end of the output. False on an error.
  bool ReadSome();
};

// Ends every process of a session, and of any that was started from it, once it is destroyed, or
// once this program ends in any way, even by SIGKILL: a second shell waits for a pipe from here to
// close.
class SessionGuard {
 public:
  SessionGuard() = default;
  SessionGuard(const SessionGuard&) = delete;
  SessionGuard& operator=(const SessionGuard&) = delete;
  ~SessionGuard();

  // Runs the command in the session to guard, and gives its shell, whose id is also the session's.
  // The caller must wait for that shell. An error names `flag`.
  absl::StatusOr<pid_t> Start(const std::string& flag, const std::string& command,
                              char* const* environment, int output, int errors);

  // Lets a helper that the command has left behind, such as ssh's, live on.
  void Dismiss();

 private:
  PipeReader lifeline_;
  pid_t watcher_ = 0;
};

}  // namespace flexaladin::client
