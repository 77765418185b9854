// Turns a hub's job that has ended into files, a printout and the command's Status.
#pragma once

#include <functional>
#include <string>
#include <vector>

#include "cli/output_flags.h"
#include "common/util/files.h"
#include "flexaladin/v1/hub.pb.h"

namespace flexaladin::cli {

// How to get what a hub keeps of each of a job's analyses.
struct OutputSource {
  std::function<absl::StatusOr<v1::AnalysisOutput>(int analysis)> output;
  // Only called for an analysis that trained.
  std::function<absl::Status(int analysis, const v1::AnalysisOutput&, const ByteSink&)> weights;
};

// Fails if --out, or the folder of one of these analyses, cannot be written or holds a run of which
// there is no other copy. What a hub made is replaced without asking, since the hub keeps it.
absl::Status CheckRoomFor(const std::vector<std::string>& analyses, const OutputFlags& output);
std::vector<std::string> NamesIn(const v1::Study& study);

absl::Status PresentJob(const v1::JobStatus& job, const OutputSource& fetch,
                        const OutputFlags& output);

}  // namespace flexaladin::cli
