// The figures of a paper's rows, balance and model choice, as SVG. Each is empty if there is
// nothing to draw.
#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"

namespace flexaladin::server {

// From the sites' files to the analysis, with the rows that each step leaves out.
std::string DrawRowFlow(const v1::Result& result);

// The standardised differences, before and after any weights.
std::string DrawBalance(const v1::Result& result);

// The net benefit of the model, of treating all and of treating none, by threshold.
std::string DrawDecisionCurve(const v1::Result& result);

// The cross-validated deviance by penalty.
std::string DrawPath(const v1::Result& result);

}  // namespace flexaladin::server
