// R's model formulas, as far as they are supported:
//
//   formula = name "~" term { "+" term }
//   term    = name | "factor(" name ")" | "." | "1"
//   name    = an R identifier, or any text in back-quotes
#pragma once

#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// An error points at the place in the text.
absl::StatusOr<v1::Formula> ParseFormula(absl::string_view text);

// A term as R writes it: age, `fixed acidity`, factor(cp).
std::string TermLabel(absl::string_view column, bool factor);

}  // namespace flexaladin
