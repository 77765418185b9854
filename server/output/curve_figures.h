// Curves, as SVG. Each is empty if there is nothing to draw.
#pragma once

#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// The survival curves, with their confidence bands and the numbers at risk below.
std::string DrawSurvival(const v1::Result& result);

std::string DrawSpline(const v1::Result& result, const v1::SplineCurve& spline);

// Observed against expected, for each site or file.
std::string DrawCalibration(const std::vector<const v1::Result::Measures*>& measured);

}  // namespace flexaladin::server
