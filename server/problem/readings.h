#pragma once

#include <vector>

#include "server/problem/problem.h"

namespace flexaladin {

// Passes on how each site read its file: its warnings, missing cells and loosely matched columns.
// The result lists its sites already.
void DescribeReadings(const v1::Design& design, const std::vector<SiteProfile>& sites,
                      v1::Result* result);

}  // namespace flexaladin
