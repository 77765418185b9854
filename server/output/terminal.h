// What a terminal shows of a run: its rounds, and then its result.
#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"
#include "server/rounds/round_summary.h"

namespace flexaladin::server {

struct Effects;

// Logs the notices, and a line for each round.
void Show(const Effects& effects);

// The live line for a round.
std::string FormatRound(const RoundSummary& round);

// The result as a person reads it in a terminal: status, coefficient table, sites and warnings.
std::string FormatResult(const v1::Result& result);

}  // namespace flexaladin::server
