#pragma once

#include <algorithm>
#include <vector>

#include "absl/status/statusor.h"
#include "common/family/family.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

struct Range {
  double middle() const { return (low + high) / 2; }
  double half_width() const { return (high - low) / 2; }
  double Clip(double value) const { return std::clamp(value, low, high); }
  // To and from the scale on which the range is from -1 to 1.
  double Scaled(double value) const { return (value - middle()) / half_width(); }
  double Unscaled(double scaled) const { return middle() + scaled * half_width(); }

  double low = 0;
  double high = 1;
};

// All that a private analysis knows of its columns. It comes from the task alone, since anything
// that came from the rows would need noise.
struct DeclaredDesign {
  bool has_intercept() const {
    return !design.features().empty() && design.features(0).parts().empty();
  }

  // The range of the offsets' sum.
  Range OffsetRange() const {
    Range sum{0, 0};
    for (const Range& each : offsets) sum = {sum.low + each.low, sum.high + each.high};
    return sum;
  }

  // The outcome as the model has it.
  double InModelUnits(double value) const {
    return (value - design.outcome_center()) / design.outcome_scale();
  }

  // Every feature lies between -1 and 1. A table or a curve has none.
  v1::Design design;
  // One for each of the design's variables; from 0 to 1 for one with levels.
  std::vector<Range> ranges;
  // The outcome of a model, in its own units.
  Range outcome;
  std::vector<Range> offsets;
  // For curves: their number, and the steps of each, from step 0. A later time is censored in the
  // last.
  int curves = 1;
  int steps = 0;
};

bool HasPrivateMethod(const Family& family);

// For a task with `privacy`. An error names the variable that lacks its bounds or levels.
absl::StatusOr<DeclaredDesign> DeclareDesign(const v1::TableTask& task);

// Whether each part of the feature is a level, or a number with the bounds 0 and 1.
bool IsIndicator(const v1::Design::Feature& feature, const DeclaredDesign& declared);

}  // namespace flexaladin
