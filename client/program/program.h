// What a site's --workload runs, as the site's state machine sees it. Real programs are in
// shell_program.h, and the simulation has its own.
#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/option.h"
#include "flexaladin/v1/coordinator.pb.h"

namespace flexaladin::client {

// One start of a workload's command: an ordinary agent, to which the site is the coordinator.
// Destroying it ends all its processes.
class Program {
 public:
  struct Event {
    enum class Kind { kMessage, kDisconnected, kExited };

    Kind kind = Kind::kMessage;
    // A message from the agent's newest stream, with the numbers of all its pieces.
    v1::AgentMessage message;
    // How it ended, such as "exited with code 1".
    std::string how;
  };

  virtual ~Program() = default;

  // The oldest event, if there is one. It never blocks.
  virtual std::optional<Event> Next() = 0;
  // Queues a message for the newest stream, as in a Mailbox. It never blocks.
  virtual void Send(v1::CoordinatorMessage message) = 0;
  // Ends all its processes, and gives the last lines that they wrote. Call nothing after it.
  virtual std::vector<std::string> Stop() = 0;
};

// The workloads that a site offers.
class ProgramLauncher {
 public:
  virtual ~ProgramLauncher() = default;

  virtual std::vector<std::string> Workloads() const = 0;
  // `workload` is one of those. An error may leave the site.
  virtual absl::StatusOr<std::unique_ptr<Program>> Start(const std::string& workload,
                                                         const ParamMap& params) = 0;
};

}  // namespace flexaladin::client
