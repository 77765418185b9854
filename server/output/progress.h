#pragma once

#include <string>

#include "server/rounds/round_summary.h"

namespace flexaladin::server {

struct Effects;

// Logs the notices, and a line for each round.
void Show(const Effects& effects);

// The live line for a round.
std::string FormatRound(const RoundSummary& round);

}  // namespace flexaladin::server
