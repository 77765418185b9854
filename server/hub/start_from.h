// Finds and loads the earlier analysis that --start-from names.
#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>

#include "common/job/starting_point.h"
#include "server/hub/job_queue.h"

namespace flexaladin::server {

// The analysis that one of the proposal's starts from, if any. The name of an earlier analysis of
// the same study comes before a job's number. Under TLS only the analyst's own jobs exist.
absl::StatusOr<std::optional<AnalysisId>> FindStartOf(const v1::Proposal& proposal, int analysis,
                                                      const JobQueue& queue);

// An analysis that has a result to start from.
struct StartSource {
  AnalysisId id;
  // Such as "job 3/first".
  std::string name;
};

// For an analysis that has ended. Fails if it has no result.
absl::StatusOr<StartSource> SourceOf(AnalysisId analysis, const JobQueue& queue);

// The source's solution and weights. Any thread may call it.
absl::StatusOr<std::shared_ptr<const StartingPoint>> LoadStart(const StartSource& source,
                                                               const Store& store);

// By job: an open job that has yet to start from it.
std::map<uint32_t, uint32_t> JobsStartedFrom(const JobQueue& queue);

}  // namespace flexaladin::server
