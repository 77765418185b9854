#pragma once

#include <optional>

#include "flexaladin/curvature.h"

namespace flexaladin {

// Harrell's C: of the pairs in which one row has an event before the other's time ends, the share
// in which it has the higher risk, with equal risks counting half. Absent if there is no such pair.
std::optional<double> Concordance(const Vector& risk, const Vector& time, const Vector& event);

// The area under the ROC curve, which is the same with every event at one time.
inline std::optional<double> Auc(const Vector& risk, const Vector& event) {
  return Concordance(risk, Vector::Zero(risk.size()), event);
}

}  // namespace flexaladin
