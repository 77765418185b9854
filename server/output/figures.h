#pragma once

// The figures of the report, as SVG. Each is empty if there is nothing to draw.

#include <string>

#include "flexaladin/v1/result.pb.h"
#include "server/output/history.h"

namespace flexaladin {

// The coefficients other than intercepts, with their intervals.
std::string DrawForest(const v1::Result& result);

std::string DrawConvergence(const History& history);

// Sites by rounds.
std::string DrawAttendance(const History& history);

}  // namespace flexaladin
