#pragma once

// The figures of how the rounds went, as SVG. Each is empty if there is nothing to draw.

#include <string>

#include "server/output/history.h"

namespace flexaladin::server {

std::string DrawConvergence(const History& history);

// Sites by rounds.
std::string DrawAttendance(const History& history);

}  // namespace flexaladin::server
