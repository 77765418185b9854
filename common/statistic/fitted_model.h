#pragma once

#include <any>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "common/job/parameter_layout.h"
#include "common/math/pooled_risk_sets.h"
#include "flexaladin/curvature.h"
#include "flexaladin/v1/findings.pb.h"

namespace flexaladin {

// Parameters, with what their standard errors come from.
struct Estimate {
  // The parameters of the rounds, and then any scale parameters that have been fitted.
  Vector parameters;
  double loss = 0;
  // The information matrix for the parameters of the rounds. Absent if the rounds' Hessian serves.
  std::optional<Curvature> information;
  // The filling of the sandwich. If it is set, the errors are robust.
  std::optional<Curvature> score_products;
  // Pearson's statistic, if the family's dispersion comes from it.
  std::optional<double> pearson;
};

// What the data say of the parameters of the rounds.
struct Inference {
  // Those of columns that are left out are 0, as are their rows of the covariance.
  Vector parameters;
  // Empty if there are too few rows for it.
  Matrix covariance;
  std::vector<Index> infinite;
};

struct FitBySums {
  // As in the rounds' Solution.
  Curvature hessian;
  std::optional<Curvature> all_hessians;
  // The length of the last step.
  double residual = 0;
  // With a common baseline: the rows in each cell, and the risk sets at the estimate.
  Vector cell_counts;
  std::optional<PooledRiskSets> risk_sets;
  // With --impute: each fit, with its information.
  std::vector<Estimate> imputations;
};

// What the coordinator knows once the rounds are over, and what statistics add to that. It borrows
// the task and the design.
struct FittedModel {
  struct Site {
    std::string name;
    double rows;
    double clusters;
    double weight;
    double saturated_loss;
  };

  double residual_df() const { return rows - static_cast<double>(rank); }

  // The log-likelihood from the loss at any point, in the parameters of `estimate`. NaN if the
  // family has none.
  double LogLikelihood(double loss) const;

  const v1::TableTask* task = nullptr;
  const v1::Design* design = nullptr;
  // The sites, in order of name.
  std::vector<Site> sites;
  // Totals over all sites, as in TableProfile.
  double rows = 0;
  double weight = 0;
  double clusters = 0;
  double groups = 0;
  double saturated_loss = 0;
  double constant_loss = 0;
  bool robust = false;
  bool fractional_weights = false;
  // The job's --seed.
  uint64_t seed = 0;
  // The lowest TableProfile.revision among the sites.
  uint32_t revision = 0;
  // Whether the outcome is a rate, which has no likelihood of its own.
  bool rates = false;
  // For each of the design's variables, its mean and standard deviation.
  std::vector<std::pair<double, double>> moments;

  // The members below are empty if the design has no features.
  Estimate estimate;
  // Whether the estimate still lacks something that its standard errors need.
  bool lacks_errors = false;
  // The best fit of the intercepts alone, if every row had the mean offset and weight.
  Vector null_point;
  // How many coefficients the columns determine, infinite ones included.
  Index rank = 0;
  // Pearson's statistic over its degrees of freedom, if that shows counts to be overdispersed; and
  // then, if the sites can tell, by how much robust errors exceed the model's.
  std::optional<double> overdispersion;
  std::optional<double> robust_ratio;
  // That ratio, as a mean over the coefficients, from Estimate::score_products. Null if the model
  // cannot be overdispersed.
  std::function<std::optional<double>(const Curvature& score_products)> compare_errors;

  // The next two members are set only with --per-site. The names of all coefficients, in the
  // result's order.
  std::vector<std::string> names;
  // The coefficients that the estimate of a fit to `rows` rows determines, without their site.
  std::function<std::vector<v1::SiteEstimate>(const Estimate& estimate, double rows)> coefficients;

  // What a statistic that stands in for the rounds leaves besides the estimate; null otherwise.
  std::shared_ptr<const FitBySums> by_sums;
  // How far it has come. Until it sets `by_sums` it is run again with this, so that a long fit is
  // never replayed from its start.
  std::any progress;

  // Set only with --term-tests or --effect-of.
  std::function<Inference(const Estimate& estimate)> infer;

  // The knots for each of the design's variables that is a spline, once they are found.
  std::map<int, std::vector<double>> knots;
};

// The parameters of the rounds, followed by the estimate's scale parameters.
inline Vector WithScales(const Vector& parameters, const Estimate& estimate) {
  Vector point = estimate.parameters;
  point.head(parameters.size()) = parameters;
  return point;
}

// The places of the scale parameters in which the likelihood is even.
inline std::vector<Index> SpreadsOf(const v1::TableTask& task, Index dimension) {
  std::vector<Index> spreads;
  if (FamilyOf(task).dispersion == Family::Dispersion::kShape)
    spreads.push_back(dimension - ScaleCount(task));
  if (task.formula().has_group()) spreads.push_back(dimension - 1);
  return spreads;
}

// A point's information, without its last `scales` parameters: what is left once they are
// estimated.
Curvature WithoutScales(const Curvature& information, Index scales);

}  // namespace flexaladin
