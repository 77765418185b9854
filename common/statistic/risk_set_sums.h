// What a site adds to risk sets that are pooled over all sites, in steps of time.
#pragma once

#include "common/math/pooled_risk_sets.h"
#include "common/statistic/site_model.h"
#include "common/statistic/statistic.h"
#include "common/statistic/sums.h"

namespace flexaladin {

// For as many steps as the point's one number: the "rows" in each cell, and how many end "beyond".
// Under strict rules, small counts are "merged" with their neighbours in this and the other sums.
absl::StatusOr<Arrays> CountCells(const SiteModel& site, const Vector& point);

// The point at which SumRiskSets gives the sums of PooledRiskSets, for these hazards. Each step's
// events count by its factor.
Vector RiskSetPoint(const Vector& parameters, const StepLayout& layout, const Hazards& hazards,
                    const Vector& factors);
ArrayLengths RiskSetLengths(Index parameters, Index steps);
absl::StatusOr<Arrays> SumRiskSets(const SiteModel& site, const Vector& point);

// The point at which ScoresInRiskSets gives each row's gradient, as a column.
Vector ScorePoint(const Vector& parameters, const PooledRiskSets& sets);
absl::StatusOr<Matrix> ScoresInRiskSets(const SiteModel& site, const Vector& point);

// The arrays of CountCells, and those of SumRiskSets.
DeclaredArrays CellCountArrays();
DeclaredArrays RiskSetArrays();

}  // namespace flexaladin
