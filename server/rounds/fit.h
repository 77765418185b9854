#pragma once

#include <cstdint>
#include <memory>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "server/algorithm/method.h"
#include "server/rounds/ending.h"
#include "server/rounds/roster.h"

namespace flexaladin {

// The mathematics of a started roster: what to ask of each member, the step over their reports, and
// the stopping rule. It knows nothing of polls or time.
class Fit {
 public:
  // Borrows both.
  Fit(const Job* job, Roster* roster);

  absl::Status Restore(const v1::CheckpointHeader& header);
  void Save(v1::CheckpointHeader* header) const;

  void FillRequest(const Member& member, v1::RoundRequest* request) const;
  // Checks an answer's report. `exact` says whether its request asked for the true Hessian.
  absl::StatusOr<Report> Read(const Member& member, const v1::Report& wire, bool exact) const;

  // Steps from the standing reports, of which those from `round` are new.
  void Step(int round);
  void OnEnrolment(Roster::Discarded discarded);

  // Whether requests ask for the final exact Hessians.
  bool finishing() const { return finishing_; }
  bool damped() const { return method_->iterate().damping > 0; }
  // If so, the standing reports cannot show which directions the data determine.
  bool MayHaveRunOff() const;
  bool StepIsSmall() const;
  bool Agrees(const Member& member) const;
  // The stopping rule.
  bool Converged() const;
  Standing CurrentStanding(int rounds) const;

 private:
  const v1::Plan& plan() const { return roster_->setup().plan(); }
  StepTerms Terms() const;
  std::vector<Party> Parties(int fresh_round) const;
  void StepMethod(int fresh_round);
  void FinishIfAgreed();
  void Measure();
  // The share of --tolerance to ask for when no exact Hessians will check the estimate.
  double UncheckedShare() const;

  const Job* job_;
  Roster* roster_;
  std::unique_ptr<Method> method_;
  bool finishing_ = false;
  double tolerance_ = 0;
};

}  // namespace flexaladin
