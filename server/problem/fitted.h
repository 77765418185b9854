#pragma once

#include <optional>
#include <vector>

#include "server/problem/problem.h"

namespace flexaladin::server {

// What statistics start from: the sites' totals and, if the design has features, a solution that
// has its information, unless the fit is yet to be made. Nothing if the sites do not fit together.
// It borrows the task and the design.
std::optional<FittedModel> MakeFittedModel(const v1::TableTask& task, const v1::Design& design,
                                           const std::vector<SiteProfile>& sites,
                                           const Solution& solution);

}  // namespace flexaladin::server
