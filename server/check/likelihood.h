#pragma once

#include <vector>

#include "flexaladin/v1/checkpoint.pb.h"
#include "server/check/diagnoses.h"
#include "server/check/optimality_measures.h"

namespace flexaladin::server {

// If the sites declare a likelihood, gives the verdict its standard errors, or says why it has
// none. `minimum` is null if the check had no Hessian.
void AddStandardErrors(const std::vector<SiteProfile>& sites, const OptimalityMeasures* minimum,
                       Diagnoses* diagnoses, v1::Verdict* verdict);

}  // namespace flexaladin::server
