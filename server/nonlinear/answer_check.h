// Each of these fails unless a part of a NonlinearAnswer from the network is well formed.
#pragma once

#include "absl/status/status.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/nonlinear.pb.h"

namespace flexaladin::server {

// For a site with so many linked values.
absl::Status CheckCondensedReport(const v1::CondensedReport& report, Index links);
absl::Status CheckSearch(const v1::Search& search);
absl::Status CheckConclusion(const v1::Conclusion& conclusion);

}  // namespace flexaladin::server
