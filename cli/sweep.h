#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/study.pb.h"

namespace flexaladin::cli {

// Repeats a study's analyses for every combination of the values of --sweep, each of which is
// KEY=A,B,... A copy is named after its combination, as in "rate=0.1,depth=2", or else numbered.
absl::StatusOr<v1::Study> ExpandSweep(const v1::Study& study,
                                      const std::vector<std::string>& sweeps);

}  // namespace flexaladin::cli
