// The strict rules for sums that are finer than those of a fit, by the row weights that each
// statistic declares.

#pragma once

#include <vector>

#include "absl/status/status.h"
#include "client/table/frame.h"
#include "common/statistic/statistic.h"

namespace flexaladin::client {

// Call this before the statistic is offered. The terms have been judged with the frame.
absl::Status CheckDeclaredSums(const Frame& frame, const DeclaredArrays& declared);

// Call this with the arrays of each point, before they leave. Guarded rules allow no sums within
// cells, since the cells of two analyses can differ by a row.
absl::Status CheckComputedSums(const Arrays& arrays, const DeclaredArrays& declared, bool guarded);

// Whether sums within these sets of rows would set one or two apart, along with those of the terms.
bool CellsSingleOut(const Frame& frame, const std::vector<std::vector<Index>>& cells);

// The frame with a term for each pair of terms that have only levels or two values, and no other.
Frame PairsOfCategories(const Frame& frame);

// The rows of each cluster or group, if those are so few that each one's own sums can be worked
// out; or else nothing.
std::vector<std::vector<Index>> FewSets(const std::vector<int>& labels);

// The strict rule for clusters or groups. `what` names one.
absl::Status CheckWithinSets(const Frame& frame, const std::vector<int>& labels, const char* what);

}  // namespace flexaladin::client
