// Imputation by chained equations, as in mice: each incomplete variable in turn is fitted to all
// the others, over all sites, and its missing values are drawn from that model. They stay at their
// site.
#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "common/statistic/site_model.h"
#include "common/statistic/sums.h"
#include "common/util/hash.h"

namespace flexaladin {

// The predictors of every imputation model: a constant, the outcome, any offset, and the variables,
// each as a centred number or as indicators of its later levels. A variable's own are 0 in its
// model. A Cox model's outcome is the event and the site's Nelson-Aalen estimate (White and Royston
// 2009).
class ImputationLayout {
 public:
  ImputationLayout(const v1::TableTask& task, const v1::Design& design);

  Index width() const { return firsts_.back(); }
  Index FirstOf(int variable) const { return firsts_[variable]; }
  // How many predictors a variable gives, which is also how many linear predictors its model has.
  Index ColumnsOf(int variable) const { return firsts_[variable + 1] - firsts_[variable]; }

 private:
  std::vector<Index> firsts_;
};

// One draw of a variable's model, from which its missing values are drawn in turn.
struct ModelDraw {
  int variable = 0;
  // Of the residuals of a number.
  double std_dev = 0;
  // For each linear predictor in turn.
  Vector coefficients;
};

// All that decides one imputation's values. A request carries it whole, so a site keeps no state,
// and can restart at any time.
struct Chain {
  // A sum's point: the chain, followed by `rest`.
  Vector PointWith(const Vector& rest) const;

  uint32_t seed = 0;
  // Of each variable.
  Vector centers;
  std::vector<ModelDraw> draws;
};

// At a site. Each point starts with a chain. Here its rest is a variable, and for one with levels
// the coefficients. The arrays are over the rows that have the variable: for a number the
// "products" of the predictors and itself, and else the "loss", "gradient" and "hessian" of a
// multinomial model.
absl::StatusOr<Arrays> SumImputationModel(const SiteModel& site, const Vector& point);

// The likelihood of the completed rows, and the point's rest.
absl::StatusOr<std::pair<std::shared_ptr<const Likelihood>, Vector>> CompletedLikelihood(
    const SiteModel& site, const Vector& point);

// A standard normal number that depends on nothing but the hash.
double NormalDraw(const StableHash& hash);

}  // namespace flexaladin
