#pragma once

#include <optional>

#include "client/models/risk_sets.h"

namespace flexaladin::client {

// Harrell's C: of the pairs in which one row has an event while the other is at risk, the share in
// which it has the higher risk, with equal risks counting half. Absent if there is no such pair.
std::optional<double> Concordance(const Vector& risk, const FollowUp& follow_up,
                                  const Vector& event);

// The area under the ROC curve, for rows that each have these counts.
std::optional<double> Auc(const Vector& risk, const Vector& events, const Vector& others);

}  // namespace flexaladin::client
