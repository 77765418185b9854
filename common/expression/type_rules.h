#pragma once

// Which operations go together, as far as is known without a row.

#include <optional>

#include "absl/status/status.h"
#include "common/expression/expression.h"
#include "common/expression/syntax.h"

namespace flexaladin {

bool IsWords(Operation::Type type);

// The type of a value that is one or the other. Nothing if a date meets a number.
std::optional<Operation::Type> JoinTypes(Operation::Type a, const Operation& other);

// Whether the operation can give a date, or text that spells one.
bool CanBeDate(const Operation& operation);

absl::Status CheckComparable(const Operation& a, const Operation& b, const Syntax& at,
                             Source source);

// The place of a factor's value among its given levels.
Operation PlaceOf(Operation factor);

// Makes a comparison of an ordered factor with one of its levels into one of their places. Fails
// for any other levels, and leaves a comparison without levels as it is.
absl::Status CompareLevelsByPlace(const Syntax& at, Source source, Operation* compare);

}  // namespace flexaladin
