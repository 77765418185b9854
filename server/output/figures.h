#pragma once

// The figures of how the rounds went, as SVG. Each is empty if there is nothing to draw.

#include <string>

#include "server/output/history.h"

namespace flexaladin::server {

// `residual` says what the rounds' residual measures.
std::string DrawConvergence(const History& history, const char* residual);

// Sites by rounds.
std::string DrawAttendance(const History& history);

}  // namespace flexaladin::server
