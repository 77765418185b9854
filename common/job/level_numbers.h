#pragma once

// A column can be levels at one site and numbers in the pooled rows: a logistic outcome of 0 and 1
// where another site holds a fraction, and codes that all have labels where another site also holds
// numbers without one.

#include <optional>

#include "absl/strings/string_view.h"
#include "common/expression/value.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// The one code that has this label, or else the number or truth that it spells.
std::optional<double> NumberOfLevel(absl::string_view spelling, const ValueLabels& labels);

// The moments of a numeric summary, or of one whose levels all have a number.
std::optional<v1::TableProfile::Moments> MomentsOfLevels(const v1::TableProfile::Summary& summary);

}  // namespace flexaladin
