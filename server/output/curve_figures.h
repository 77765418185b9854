// Curves, as SVG. Each is empty if there is nothing to draw.
#pragma once

#include <string>
#include <vector>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// The survival curves, with their confidence bands and the numbers at risk below.
std::string DrawSurvival(const v1::Result& result);

// The same for each cause's cumulative incidence, one below another.
std::string DrawIncidence(const v1::Result& result);

std::string DrawSplines(const v1::Result& result);

// Observed against expected, for each site or file.
std::string DrawCalibration(const std::vector<const v1::Result::Measures*>& measured);

}  // namespace flexaladin::server
