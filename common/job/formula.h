// R's model formulas, as far as they are supported:
//
//   formula  = ( variable | "Surv(" name "," name ")" ) "~" [ "-" ] item { ( "+" | "-" ) item }
//   item     = "0" | "1" | "offset(" variable ")" | product
//   product  = term { "*" term }
//   term     = ( variable | "." ) { ":" ( variable | "." ) }
//   variable = name | "factor(" name ")" | "log(" name ")"
//   name     = an R identifier, or any text in back-quotes
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// An error points at the place in the text.
absl::StatusOr<v1::Formula> ParseFormula(absl::string_view text);

// The formula as R would write it, with its products multiplied out.
std::string FormulaText(const v1::Formula& formula);

// A variable as R writes it: age, `fixed acidity`, factor(cp).
std::string Label(const v1::Variable& variable);

// What a NameIndex compares to match variables across sites.
std::string MatchKey(const v1::Variable& variable);

v1::Variable MakeVariable(absl::string_view column,
                          v1::Variable::Transform transform = v1::Variable::TRANSFORM_NONE);

}  // namespace flexaladin
