#include "server/problem/inference.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>
#include <optional>

#include "common/math/linear_algebra.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/pooling.h"
#include "server/problem/wald.h"

namespace flexaladin {
namespace {

using v1::TableTask;

// Converts between the scaled parameters and the coefficients that the user sees.
class Units {
 public:
  Units(const TableTask& task, const v1::Design* design)
      : design_(design), by_class_(task.family() == TableTask::FAMILY_MULTINOMIAL) {}

  std::string Name(Index j) const {
    const int block = static_cast<int>(j) / design_->features_size();
    return by_class_
               ? absl::StrCat(design_->outcome().levels(block + 1).name(), ":", FeatureOf(j).name())
               : FeatureOf(j).name();
  }

  // Calls `add(k, weight)` for the parameters that add up to coefficient j.
  template <typename Add>
  void ForEachWeight(Index j, const Add& add) const {
    add(j, design_->outcome_scale() / FeatureOf(j).scale());
    for (Index k = j + 1; IsIntercept(j) && k < j + design_->features_size(); ++k) {
      add(k, -design_->outcome_scale() * FeatureOf(k).center() / FeatureOf(k).scale());
    }
  }

  double Coefficient(Index j, const Vector& parameters) const {
    double sum = 0;
    ForEachWeight(j, [&](Index k, double weight) { sum += weight * parameters[k]; });
    return sum + (IsIntercept(j) ? design_->outcome_center() : 0);
  }

  bool IsIntercept(Index j) const { return FeatureOf(j).parts().empty(); }

 private:
  const v1::Design::Feature& FeatureOf(Index j) const {
    return design_->features(static_cast<int>(j % design_->features_size()));
  }

  const v1::Design* design_;
  bool by_class_;
};

const char* RatioName(TableTask::Family family) {
  if (family == TableTask::FAMILY_LINEAR) return "";
  if (family == TableTask::FAMILY_POISSON) return "rate ratio";
  return family == TableTask::FAMILY_COX ? "hazard ratio" : "odds ratio";
}

void AddRatio(v1::Result::Coefficient* coefficient) {
  const auto finite = [](double log) {
    return std::min(std::exp(log), std::numeric_limits<double>::max());
  };
  coefficient->set_ratio(finite(coefficient->estimate()));
  if (!coefficient->has_std_error()) return;
  coefficient->set_ratio_low(finite(coefficient->conf_low()));
  coefficient->set_ratio_high(finite(coefficient->conf_high()));
}

// `loss` is the sum over all rows, and `rank` the number of coefficients that were estimated.
void AddFitMeasures(const TableTask& task, const std::vector<SiteProfile>& sites, double loss,
                    double rank, v1::Result* result) {
  const auto rows = static_cast<double>(TotalRows(sites));
  double log_likelihood = -loss;
  if (task.family() == TableTask::FAMILY_LINEAR) {
    log_likelihood = -rows / 2 * (std::log(4 * std::numbers::pi * loss / rows) + 1);
    ++rank;  // The variance.
  }
  for (const SiteProfile& site : sites) loss -= site.profile->table().saturated_loss();
  if (task.family() != TableTask::FAMILY_COX) result->set_deviance(std::max(0.0, 2 * loss));
  if (!std::isfinite(log_likelihood)) return;
  result->set_log_likelihood(log_likelihood);
  result->set_aic(2 * rank - 2 * log_likelihood);
}

// The parameters that stay, and the covariance among them.
struct Reduction {
  std::vector<Index> kept;
  SymmetricSolver covariance;
};

// Also moves the estimate, along directions that change no prediction, until the others are zero.
Reduction LeaveOutDependent(const Curvature& information, Vector* estimate) {
  std::vector<Index> kept(information.dimension());
  std::iota(kept.begin(), kept.end(), 0);
  SymmetricSolver whole(information);
  if (whole.undetermined().empty()) return {kept, std::move(whole)};
  kept = IndependentColumns(information);
  const Vector pull = (information * *estimate)(kept);
  estimate->setZero();
  if (kept.empty()) return {kept, SymmetricSolver(Curvature())};
  SymmetricSolver reduced(Curvature::Dense(information.ToMatrix()(kept, kept)));
  (*estimate)(kept) = reduced.Solve(pull);
  return {kept, std::move(reduced)};
}

absl::Status CheckNotSeparated(const TableTask& task, const Units& units,
                               const Solution& solution) {
  if (!solution.information || solution.lost_rank == false ||
      task.family() == TableTask::FAMILY_LINEAR)
    return absl::OkStatus();
  const SymmetricSolver solver(*solution.information);
  std::vector<std::string> names;
  for (const Index j : solver.undetermined()) {
    if (!units.IsIntercept(j)) names.push_back(Quoted(units.Name(j)));
  }
  if (solver.undetermined().empty()) return absl::OkStatus();
  if (solution.lost_rank) return Separation(names);
  return Failed("the data do not determine ", ListSome(names), ", through collinearity or perfect ",
                "separation; fc-aladin with --hessian exact tells which, and --l2 mends both");
}

}  // namespace

absl::Status Separation(const std::vector<std::string>& names) {
  return Failed("perfect separation: ", names.empty() ? "the columns" : ListSome(names),
                " can predict the outcome exactly, in all rows or some, so there is no finite ",
                "estimate; add a penalty, such as --l2 0.001, or leave the column out");
}

absl::Status DescribeRegression(const TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result) {
  const Units units(task, &design);
  Vector estimate = solution.estimate;
  const bool infers = solution.information && task.l2() == 0 && task.l1() == 0;
  std::optional<Reduction> reduction;
  std::optional<double> degrees;
  double dispersion = 1;
  if (infers) {
    RETURN_IF_ERROR(CheckNotSeparated(task, units, solution));
    const auto rank = static_cast<double>(
        reduction.emplace(LeaveOutDependent(*solution.information, &estimate)).kept.size());
    const double value = std::max(0.0, solution.value);
    AddFitMeasures(task, sites, value * design.outcome_scale() * design.outcome_scale(), rank,
                   result);
    if (task.family() == TableTask::FAMILY_LINEAR) {
      degrees = static_cast<double>(TotalRows(sites)) - rank;
      dispersion = 2 * value / *degrees;
    }
  }
  const bool has_errors = infers && degrees.value_or(1) >= 1;
  if (infers && !has_errors)
    result->add_warnings("there are no more rows than coefficients, so no standard errors");
  if (has_errors && degrees) {
    result->set_residual_df(static_cast<uint32_t>(*degrees));
    result->set_residual_std_error(design.outcome_scale() * std::sqrt(dispersion));
  }
  result->set_ratio_name(RatioName(task.family()));
  EncodeVector(estimate, result->mutable_predictor()->mutable_parameters());

  std::vector<std::string> left_out;
  for (Index j = 0; j < estimate.size(); ++j) {
    if (reduction && !std::ranges::binary_search(reduction->kept, j)) {
      result->add_left_out(units.Name(j));
      left_out.push_back(Quoted(units.Name(j)));
      continue;
    }
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(units.Name(j));
    coefficient->set_estimate(units.Coefficient(j, estimate));
    if (has_errors && reduction) {
      Vector weights = Vector::Zero(estimate.size());
      units.ForEachWeight(j, [&](Index k, double weight) { weights[k] = weight; });
      const Vector kept = weights(reduction->kept);
      AddWaldInference(std::sqrt(dispersion * kept.dot(reduction->covariance.Solve(kept))), degrees,
                       coefficient);
    }
    if (!result->ratio_name().empty()) AddRatio(coefficient);
  }
  if (!left_out.empty()) {
    result->add_warnings(absl::StrCat("left out as constant, or collinear with earlier columns: ",
                                      ListSome(left_out, 20)));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin
