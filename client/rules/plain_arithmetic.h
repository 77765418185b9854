// The guarded rule for expressions.

#pragma once

#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// Whether a variable gives levels, a condition, or a number of one of these forms, perhaps scaled
// and shifted by constants:
//   - a smooth function of one column, or of the sum or difference of some, which names each once;
//   - a product or ratio of columns, their powers and their logarithms;
//   - ifelse() between two constants, or between two functions of predictions.
// Any other could be a round number in all rows but one, whose value a sum's decimals then show, as
// in age + (id == 7) * cd4 / 1e4.
bool HasPlainArithmetic(const v1::Variable& variable);

}  // namespace flexaladin::client
