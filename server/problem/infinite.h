// Estimates that run off to infinity, because the columns predict some rows perfectly.
#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::server {

// Whether the model's estimate can be infinite at all.
bool MayRunOff(const v1::TableTask& task);

// The error for data in which every row is predicted perfectly.
absl::Status CompleteSeparation();

// Names the infinite coefficients, and the levels or cells whose rows have lost all their weight.
// `information` is the summed Hessian at the end, and `all_hessians` its sum over the rounds.
std::string ExplainInfinite(const v1::TableTask& task, const v1::Design& design,
                            const std::vector<std::string>& coefficients,
                            const Curvature& information, const Curvature& all_hessians);

}  // namespace flexaladin::server
