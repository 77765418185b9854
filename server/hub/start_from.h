// Finds and loads the earlier analysis that --start-from names.
#pragma once

#include <memory>
#include <optional>

#include "common/job/starting_point.h"
#include "server/hub/job_queue.h"

namespace flexaladin::server {

// The analysis that one of the proposal's starts from, if any. The name of an earlier analysis of
// the same study comes before a job's number. Under TLS only the analyst's own jobs exist.
absl::StatusOr<std::optional<AnalysisId>> FindStartOf(const v1::Proposal& proposal, int analysis,
                                                      const JobQueue& queue);

// Whether the analysis has yet to end.
bool IsOpen(AnalysisId analysis, const JobQueue& queue);

// The solution and the weights of an analysis that has ended. Fails if it has no result.
absl::StatusOr<std::shared_ptr<const StartingPoint>> LoadStart(AnalysisId analysis,
                                                               const JobQueue& queue);

}  // namespace flexaladin::server
