#pragma once

#include <optional>

#include "common/job/job.h"
#include "server/nonlinear/nonlinear_solve.h"
#include "server/rounds/roster.h"

namespace flexaladin::server {

// A job's solves by the interior-point method: one, or with --steps one after another. The last
// one stays in place when it ends, so a checkpoint always resumes by asking every site afresh.
class SolveSequence {
 public:
  // How the last solve ended, unless an error has ended all.
  struct Ending {
    absl::Status status;
    v1::ControlStep step;
  };

  // Borrows both. The roster must have started, with every seat taken.
  SolveSequence(const JobOptions* job, Roster* roster);
  SolveSequence(const SolveSequence&) = delete;
  SolveSequence& operator=(const SolveSequence&) = delete;

  absl::Status Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;
  // Begins the current solve again, for sites whose data have changed.
  void Restart();

  void FillRequest(int site, v1::RoundRequest* request) const;
  absl::Status Take(int site, const v1::RoundAnswer& answer, absl::Time now);
  // Uses the round's answers, and gives the progress after them. It goes on to the next step if
  // this one has ended.
  std::optional<Progress> CloseRound(absl::Time now);

  int rounds() const { return rounds_; }
  // When --step-deadline ends the current step.
  absl::Time deadline() const;
  const std::optional<Ending>& ending() const { return ending_; }
  const NonlinearSolve& solve() const { return *solve_; }
  const Linking& linking() const { return *linking_; }
  const v1::NonlinearState& state() const { return state_; }
  std::optional<Progress> progress() const;

 private:
  void BeginSolve();
  // Nothing while the current step goes on.
  std::optional<v1::ControlStep> EndOfStep(absl::Time now) const;

  const JobOptions* job_;
  Roster* roster_;
  v1::NonlinearState state_;
  std::optional<Linking> linking_;
  std::optional<NonlinearSolve> solve_;
  int rounds_ = 0;
  // When the current step's first answer came. A site may wait for its sampling instant before
  // that.
  std::optional<absl::Time> step_began_;
  std::optional<Ending> ending_;
};

}  // namespace flexaladin::server
