#pragma once

#include "absl/status/status.h"
#include "common/job/term_features.h"
#include "server/problem/pooling.h"

namespace flexaladin::server {

// Adds the columns of R's model.matrix to a design that has its variables, with the centres and
// scales that keep the arithmetic exact, and suit the algorithm that is requested. `first` is any
// site's profile, for its terms.
absl::Status AddFeatures(const v1::TableTask& task, const PooledTable& pooled,
                         const v1::TableProfile& first, const v1::PlanRequest& request,
                         v1::Design* design);

// Makes every feature a plain product, centred as a whole. False if they all were.
bool UncentreParts(v1::Design* design);

}  // namespace flexaladin::server
