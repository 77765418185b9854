#pragma once

#include <string>
#include <vector>

#include "simulator/comparison.h"

namespace flexaladin::simulator {

// Medians, for the terminal.
std::string FormatComparison(const std::vector<Entry>& entries, const ComparisonOptions& options);

// A row for each run.
std::string ComparisonCsv(const std::vector<Entry>& entries);

// The gap of each median run against rounds and against bytes, as SVG.
std::string DrawComparison(const std::vector<Entry>& entries, const ComparisonOptions& options);

}  // namespace flexaladin::simulator
