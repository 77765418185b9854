// Forest plots, as SVG. Each is empty if there is nothing to draw.
#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// The coefficients that are effects, with their intervals.
std::string DrawForest(const v1::Result& result);

// A forest plot of one coefficient in each site's own fit, in their meta-analysis, and in the
// pooled fit.
std::string DrawForestBySite(const v1::Result& result, const v1::Heterogeneity& coefficient);

// False for an intercept, a cut point, and a spline's coefficient, which means nothing by itself.
bool IsEffect(const v1::Result& result, const std::string& coefficient);

}  // namespace flexaladin::server
