// R's model formulas, as far as they are supported:
//
//   formula  = [ expression | Surv([start,] time, event) | cbind(events, others) ] "~" sum
//   sum      = [ "-" ] item { ( "+" | "-" ) item }
//   item     = "0" | "1" | offset(expression) | strata(expression...) | "(1 |" name ")" | product
//   product  = term { "*" term }
//   term     = power { ":" power }
//   power    = ( name | call | "." | "(" sum of products ")" ) [ "^" number ]
//
// common/expression/syntax.h defines expressions, names and calls.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/job/variable.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// An error points at the place in the text.
absl::StatusOr<v1::Formula> ParseFormula(absl::string_view text);

// The formula as R would write it, with its products multiplied out.
std::string FormulaText(const v1::Formula& formula);

// The time of Surv(); nothing in another formula.
std::optional<v1::Variable> TimeOf(const v1::Formula& formula);

// The variables that a formula names, with repeats: first those of the left side, and then all of
// them.
std::vector<v1::Variable> LeftVariables(const v1::Formula& formula);
std::vector<v1::Variable> AllVariables(const v1::Formula& formula);

}  // namespace flexaladin
