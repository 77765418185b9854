#pragma once

#include <memory>
#include <optional>
#include <string>

#include "client/agent/agent_interface.h"
#include "client/program/program.h"
#include "client/program/restart_policy.h"
#include "common/util/log.h"

namespace flexaladin::client {

// Plays the coordinator to a workload's program for one analysis, and restarts it when it crashes
// or hangs. The program outlives the site's links to its hub. Destroying the relay stops it.
class ProgramRelay final : public AgentInterface {
 public:
  // Borrows the launcher. `log_prefix` opens each line that it logs; if empty, it logs nothing.
  ProgramRelay(ProgramLauncher* launcher, const JobOptions& job, std::string log_prefix);
  ~ProgramRelay() override { StopProgram(Severity::kInfo); }

  // Call this before the first Respond to each Welcome. A program that has had one connects anew.
  void Reset();
  Reply Respond(const v1::CoordinatorMessage& message) override;

  // Starts the program when that is due, and takes its events. Call it after Respond, when the
  // program has an event, and a few times a second. True means that Respond has a new reply, and
  // that more events may wait. An error has CAUSE_RESTARTING, and the next Welcome starts anew.
  absl::StatusOr<bool> Advance(absl::Time now);

  // Takes the analysis's Release. A program that gets a result from it has a minute to end by
  // itself, and any other is stopped. Go on calling Advance until it has `stopped`.
  void Finish(const v1::CoordinatorMessage& release);
  bool stopped() const { return state_ == State::kStopped; }

 private:
  enum class State {
    kStopped,
    kAwaitingHello,
    // It has said Hello, and there is no Welcome for it yet.
    kConnected,
    kAwaitingProfile,
    // Its Profile is waiting for Respond.
    kJoining,
    kServing,
    // It has failed or lost its stream, and has a moment to write why and to exit.
    kFailing,
    // It has the result.
    kFinishing,
  };

  Reply TakeReply();
  // Whether the event brought a reply. An error is the reason to restart the program.
  absl::StatusOr<bool> OnEvent(Program::Event event, absl::Time now);
  absl::StatusOr<bool> OnMessage(v1::AgentMessage message, absl::Time now);
  absl::StatusOr<bool> OnAnswer(v1::AgentMessage message, absl::Time now);
  absl::StatusOr<bool> RunProgram(absl::Time now);
  // How long the program may stay as it is; infinite if nothing is awaited from it.
  absl::Duration TimeLimit() const;
  absl::Status CheckTimeLimit(absl::Time now);
  void Enter(State state);
  void SayGoodbye(v1::Goodbye::Reason reason, const std::string& text);
  // Logs the program's last lines, and gives them in one.
  std::string StopProgram(Severity severity);
  void Note(Severity severity, const std::string& text) const;

  ProgramLauncher* launcher_;
  std::string workload_;
  ParamMap params_;
  std::string log_prefix_;
  RestartPolicy policy_;

  State state_ = State::kStopped;
  // Null exactly while the state is kStopped.
  std::unique_ptr<Program> program_;
  absl::Time next_start_ = absl::InfinitePast();
  // Since when TimeLimit has run.
  std::optional<absl::Time> waiting_since_;
  // In kFailing: the program's own reason, if it gave one.
  std::string failure_;

  // The program's Welcome, from the hub's until a Reset or a restart.
  std::optional<v1::CoordinatorMessage> welcome_;
  std::optional<v1::AgentMessage> reply_;
  bool trains_ = false;
  // The ids of the last request that went to the program, and of the last that needs no answer now.
  uint64_t last_asked_ = 0;
  uint64_t last_settled_ = 0;
};

}  // namespace flexaladin::client
