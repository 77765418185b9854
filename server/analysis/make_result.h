// Turns the state in which the rounds ended into a result, or into the reason that there is none.
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "common/job/job.h"
#include "flexaladin/v1/result.pb.h"
#include "server/algorithm/termination.h"
#include "server/operators/fit.h"

namespace flexaladin::server {

absl::StatusOr<v1::Result> MakeResult(Termination termination, const FitSummary& fit_summary,
                                      const JobOptions& job, const Roster& roster);

// A warning that concerns no site in particular, and that custom agents are told too.
void AddDiagnosis(const std::string& kind, const std::string& text, v1::Result* result);

// Whether the run did all that it was asked to.
bool IsCompleteStatus(const std::string& status);
inline bool IsComplete(const v1::Result& result) { return IsCompleteStatus(result.status()); }

}  // namespace flexaladin::server
