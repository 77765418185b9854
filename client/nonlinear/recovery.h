#pragma once

#include "client/nonlinear/iterate.h"
#include "flexaladin/v1/nonlinear.pb.h"

namespace flexaladin::client {

// Finds an iterate like one that the site has lost, from what its report said. This is ALADIN's
// local problem: the site minimises its barrier function, plus the report's multipliers times its
// linked values, plus a proximal term that holds those near the report's.
absl::StatusOr<SiteIterate> RecoverIterate(const NonlinearProgram& program,
                                           const BarrierProblem& problem,
                                           const v1::NonlinearRequest::Recovery& lost);

}  // namespace flexaladin::client
