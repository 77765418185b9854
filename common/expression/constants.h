// Arguments that must be written out, such as the breaks of cut().
#pragma once

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/expression/expression.h"

namespace flexaladin {

// A number, perhaps with a sign, or Inf.
absl::StatusOr<double> ConstantNumber(const Syntax& syntax, Source source);
absl::StatusOr<bool> ConstantTruth(const Syntax& syntax, Source source);

// The seconds in one of difftime()'s units, such as "hours".
absl::StatusOr<double> ConstantTimeUnit(const Syntax& syntax, Source source);

// The items of c(...), of seq(...) or of a range such as 1:4, or else the one item itself. Those of
// as.Date(c(...)) or as.POSIXct(c(...)) each get a call of their own.
absl::StatusOr<std::vector<Syntax>> ListItems(const Syntax& syntax, Source source);
// A list of numbers, in ascending order. It is an error if two are equal.
absl::StatusOr<std::vector<double>> DistinctNumbers(const Syntax& syntax, Source source);
// Whether it is as.Date(...), or a list that starts so.
bool IsListOfDates(const Syntax& syntax);
// Days since 1970, in ascending order. It is an error if two are equal.
absl::StatusOr<std::vector<double>> DistinctDates(const Syntax& syntax, Source source);
// Quoted text, or numbers as R spells them.
absl::StatusOr<std::vector<std::string>> ConstantLabels(const Syntax& syntax, Source source);

// R's names for the intervals of a cut with these breaks and ends.
std::vector<std::string> IntervalLabels(const Operation& cut, int digits);
// R's names for the intervals of a cut of dates, which are the dates at their lower ends.
std::vector<std::string> PeriodLabels(const Operation& cut);

}  // namespace flexaladin
