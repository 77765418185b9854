// Turns the state in which the rounds ended into a result, or into the reason that there is none.
#pragma once

#include <algorithm>
#include <cmath>
#include <string>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/result.pb.h"
#include "server/rounds/roster.h"

namespace flexaladin {

enum class Ending { kConverged, kFinished, kIncomplete, kRoundLimit, kUnbounded, kStalled };

// How the fit stands after the last step.
struct Standing {
  // The solution's value is the sum of the reports' models at the estimate.
  Solution solution;
  // The solution's value as the user sees it.
  double objective = 0;
  // The sum of the objectives at the sites' own points.
  double reported_value = 0;
  double residual = 0;
  int rounds = 0;
  bool converged = false;

  double highest_value() const { return std::max(std::abs(solution.value), reported_value); }
};

absl::StatusOr<v1::Result> Conclude(Ending ending, const Standing& standing, const Job& job,
                                    const Roster& roster);

// A warning that concerns no site in particular, and that custom agents are told too.
void AddDiagnosis(const std::string& kind, const std::string& text, v1::Result* result);

// Whether the run did all that it was asked to.
bool IsCompleteStatus(const std::string& status);
inline bool IsComplete(const v1::Result& result) { return IsCompleteStatus(result.status()); }

// "'a', 'b' and 1 site that has not joined".
std::string NameAbsent(const Roster& roster);

}  // namespace flexaladin
