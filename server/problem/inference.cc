#include "server/problem/inference.h"

#include <algorithm>
#include <cmath>
#include <numbers>

#include "absl/strings/match.h"
#include "absl/strings/str_format.h"
#include "common/family/family.h"
#include "common/job/time_steps.h"
#include "common/math/distributions.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/coefficient_scaling.h"
#include "server/problem/design_features.h"
#include "server/problem/identifiability.h"
#include "server/problem/infinite.h"
#include "server/problem/pooling.h"

namespace flexaladin::server {
namespace {

using v1::TableTask;

// The dispersion of the residuals, if the family estimates it and there are rows to spare for that.
std::optional<double> DispersionOf(const TableTask& task, const Estimate& estimate,
                                   double degrees) {
  const Family::Dispersion kind = FamilyOf(task).dispersion;
  if (kind == Family::Dispersion::kOne || HasShape(task)) return 1;
  if (degrees < 1) return std::nullopt;
  return std::max(0.0, kind == Family::Dispersion::kPearson ? estimate.pearson.value()
                                                            : 2 * estimate.loss) /
         degrees;
}

void AddFitMeasures(const FittedModel& model, v1::Result* result) {
  const TableTask& task = *model.task;
  const double unit = model.design->outcome_scale();
  const double log_likelihood = model.LogLikelihood(model.estimate.loss);
  if (task.formula().has_group()) {
    result->set_deviance(-2 * log_likelihood);
  } else if (FamilyOf(task).has_deviance()) {
    result->set_deviance(
        std::max(0.0, 2 * (model.estimate.loss * unit * unit - model.saturated_loss)));
  }
  if (!std::isfinite(log_likelihood) || model.rates) return;
  if (ScaleCount(task) > 0) result->set_objective(-log_likelihood / model.weight);
  const int spreads =
      int{FamilyOf(task).dispersion != Family::Dispersion::kOne} + int{task.formula().has_group()};
  result->set_log_likelihood(log_likelihood);
  result->set_aic(2 * static_cast<double>(model.rank + spreads) - 2 * log_likelihood);
}

void WarnOfOverdispersion(const FittedModel& model, v1::Result* result) {
  // Errors within the first are not worth a warning. Beyond the second, Pearson's statistic is that
  // of a few rows, and a model that is scaled by it would have errors that are too large.
  constexpr double kHarmless = 1.1;
  constexpr double kClearly = 1.25;
  if (!model.overdispersion) return;
  const char* const cure = FamilyOf(*model.task).has_event() ? "a random intercept"
                           : model.rates                     ? "--model quasipoisson"
                                         : "--model negative-binomial or quasipoisson";
  if (!model.robust_ratio) {
    result->add_warnings(absl::StrFormat(
        "the counts may be overdispersed: Pearson's statistic is %.3g times what the model allows; "
        "--errors robust shows whether the standard errors are too small",
        *model.overdispersion));
    return;
  }
  const double ratio = *model.robust_ratio;
  const bool evenly = std::sqrt(*model.overdispersion) <= kClearly * ratio;
  if (ratio < (evenly ? kHarmless : kClearly)) return;
  result->add_warnings(absl::StrFormat(
      "the counts are overdispersed: robust standard errors are on average %.2g times these; use %s"
      "--errors robust",
      ratio, evenly ? absl::StrCat(cure, ", or ") : ""));
}

// The weights of shares and rates are trials and exposures, which the model's errors allow for.
void WarnOfFractionalWeights(const FittedModel& model, v1::Result* result) {
  const TableTask& task = *model.task;
  if (!model.fractional_weights || model.robust || model.rates || HasShares(task, *model.design) ||
      task.errors() == TableTask::ERRORS_MODEL || task.formula().has_group())
    return;
  result->add_warnings(
      "the weights are not whole numbers; if they are sampling or inverse probability weights, "
      "these standard errors are wrong, so add --errors robust; --errors model keeps them without "
      "this warning");
}

// As in R, robust tests use Student's t only in a linear model.
void AddDispersion(const FittedModel& model, v1::Result* result) {
  WarnOfOverdispersion(model, result);
  WarnOfFractionalWeights(model, result);
  const Family::Dispersion kind = FamilyOf(*model.task).dispersion;
  const std::optional<double> dispersion =
      DispersionOf(*model.task, model.estimate, model.residual_df());
  if (!dispersion) {
    result->add_warnings("there are no more rows than coefficients, so no standard errors");
    return;
  }
  const bool stacked = model.task->errors() == TableTask::ERRORS_STACKED;
  result->set_errors(stacked ? "stacked" : (model.robust ? "robust" : "model"));
  if (kind == Family::Dispersion::kOne || HasShape(*model.task)) return;
  if (kind == Family::Dispersion::kResidual || !model.robust)
    result->set_residual_df(static_cast<uint32_t>(model.residual_df()));
  if (kind == Family::Dispersion::kPearson) {
    result->set_dispersion(*dispersion);
  } else {
    result->set_residual_std_error(model.design->outcome_scale() * std::sqrt(*dispersion));
  }
}

void AddCoefficients(const CoefficientScaling& units, const Vector& values,
                     const Identifiability* determined, std::optional<double> dispersion,
                     v1::Result* result) {
  std::optional<double> degrees;
  if (result->has_residual_df()) degrees = result->residual_df();
  for (const Index j : units.ShownOrder(values.size())) {
    if (determined != nullptr && !determined->Keeps(j)) {
      result->add_left_out(units.Name(j));
      continue;
    }
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(units.Name(j));
    coefficient->set_estimate(values[j]);
    if (determined != nullptr && dispersion) {
      const std::optional<double> variance = determined->Variance(j);
      if (!variance) {
        coefficient->set_infinite(true);
        continue;
      }
      AddWaldInference(std::sqrt(*dispersion * *variance), degrees, coefficient);
    }
    if (!result->ratio_name().empty() && !units.IsCutPoint(j)) AddRatio(coefficient);
  }
}

void AddCovariance(const CoefficientScaling& units, const Identifiability& determined,
                   double dispersion, v1::Result* result) {
  if (determined.rank() > kMostWithCovariance) return;
  const Index left_out = result->left_out_size();
  std::vector<Index> order = units.ShownOrder(determined.rank() + left_out);
  std::erase_if(order, [&](Index j) { return !determined.Keeps(j); });
  std::vector<Index> kept = order;
  std::ranges::sort(kept);
  for (Index& j : order) j = std::ranges::lower_bound(kept, j) - kept.begin();
  SetCovariance(dispersion * determined.Covariance()(order, order), result);
}

// The hazards are those of a row whose centred features are 0. A baseline that overflows, as with a
// date among the terms, is left out.
void AddBaseline(const FittedModel& model, const Vector& parameters, v1::Result* result) {
  double at_zero = 0;
  for (int j = 0; j < parameters.size(); ++j) {
    const v1::Design::Feature& feature = model.design->features(j);
    double product = 1;
    for (const v1::Design::Part& part : feature.parts()) product *= -part.center();
    at_zero += parameters[j] * (product - feature.center()) / feature.scale();
  }
  const Vector increments = model.by_sums->risk_sets->hazards().increments * std::exp(at_zero);
  if (!std::isnormal(increments.sum()) ||
      std::ranges::any_of(result->coefficients(), &v1::Result::Coefficient::infinite))
    return;
  double total = 0;
  for (Index t = increments[0] > 0 ? 0 : 1; t < increments.size(); ++t) {
    v1::BaselineStep* const step = result->add_baseline();
    step->set_time(TimeOfStep(static_cast<double>(t), *model.task));
    step->set_cumulative_hazard(total += increments[t]);
  }
}

// Readers of format 1 know no centred parts, so the predictor holds the plain products.
void SetPredictor(const TableTask& task, Vector parameters, Vector coefficients,
                  v1::Predictor* predictor) {
  v1::Design* const design = predictor->mutable_design();
  if (UncentreParts(design)) {
    if (design->features(0).parts().empty()) coefficients[0] -= design->outcome_center();
    const CoefficientScaling plain(task, design);
    parameters = plain.Parameters(plain.WithIntercept(coefficients));
  }
  EncodeVector(parameters, predictor->mutable_parameters());
}

bool HasAllForErrors(const Solution& solution) {
  if (!solution.information || solution.model == nullptr || solution.model->lacks_errors)
    return false;
  return FamilyOf(*solution.model->task).dispersion != Family::Dispersion::kPearson ||
         solution.model->estimate.pearson;
}

}  // namespace

std::optional<double> VarianceFactor(const TableTask& task, const Estimate& estimate,
                                     double degrees) {
  const std::optional<double> dispersion = DispersionOf(task, estimate, degrees);
  return dispersion && estimate.score_products ? 1 : dispersion;
}

absl::Status DescribeRegression(const TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result) {
  const CoefficientScaling units(task, &design);
  *result->mutable_predictor()->mutable_design() = design;
  result->set_ratio_name(LinkOf(task).ratio_name);
  Vector parameters = solution.estimate;
  if (solution.model != nullptr && ScaleCount(task) > 0)
    parameters = solution.model->estimate.parameters.head(parameters.size());
  if (!HasAllForErrors(solution)) {
    const Vector coefficients = units.Coefficients(parameters);
    AddCoefficients(units, coefficients, nullptr, std::nullopt, result);
    SetPredictor(task, parameters, coefficients, result->mutable_predictor());
    return absl::OkStatus();
  }

  const FittedModel& model = *solution.model;
  const Curvature& information = *solution.information;
  Identifiability determined(&units, information, solution.all_hessians);
  if (MayRunOff(task) && !solution.all_hessians && !determined.flat().empty()) {
    return Failed("the data do not determine ", ListSome(units.QuotedNames(determined.flat())),
                  ", through collinearity or perfect separation; fc-aladin with --hessian exact ",
                  "tells which and fits the rest, and --l2 mends both");
  }
  determined.UseForErrors(model.estimate.information, model.estimate.score_products);
  AddFitMeasures(model, result);
  AddDispersion(model, result);
  const std::optional<double> factor = VarianceFactor(task, model.estimate, model.residual_df());
  parameters = determined.Reduce(parameters);
  const Vector coefficients = determined.Coefficients(parameters);
  AddCoefficients(units, coefficients, &determined, factor, result);
  if (factor) AddCovariance(units, determined, *factor, result);
  if (task.common_baseline()) AddBaseline(model, parameters, result);
  SetPredictor(task, parameters, coefficients, result->mutable_predictor());

  std::vector<std::string> names;
  for (const std::string& name : result->left_out()) names.push_back(Quoted(name));
  if (!names.empty()) {
    result->add_warnings(absl::StrCat("left out as constant, or collinear with earlier columns: ",
                                      ListSome(names, 20)));
  }
  const auto is_product = [](const std::string& name) { return absl::StrContains(name, ':'); };
  if (const std::string old = NameAgentsOfRevision(0, sites);
      !old.empty() && std::ranges::any_of(result->left_out(), is_product)) {
    result->add_warnings(absl::StrCat("a product of a date, or another column far from 0, can be ",
                                      "left out wrongly; upgrade the agent of ", old));
  }
  names.clear();
  for (const v1::Result::Coefficient& coefficient : result->coefficients()) {
    if (coefficient.infinite()) names.push_back(Quoted(coefficient.name()));
  }
  if (!names.empty()) {
    result->add_warnings(ExplainInfinite(task, design, names, information,
                                         solution.all_hessians.value_or(information)));
  }
  return absl::OkStatus();
}

void AddWaldInference(double std_error, std::optional<double> degrees_of_freedom,
                      v1::Result::Coefficient* coefficient) {
  coefficient->set_std_error(std_error);
  const double margin =
      std_error * (degrees_of_freedom ? StudentQuantile(0.975, *degrees_of_freedom) : kNormal95);
  coefficient->set_conf_low(coefficient->estimate() - margin);
  coefficient->set_conf_high(coefficient->estimate() + margin);
  const double statistic = coefficient->estimate() / std_error;
  if (!std::isfinite(statistic)) return;  // A perfect fit has no test.
  coefficient->set_statistic(statistic);
  const double size = std::abs(statistic);
  coefficient->set_p_value(
      2 * (degrees_of_freedom ? StudentTail(size, *degrees_of_freedom) : NormalTail(size)));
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

void SetCovariance(const Matrix& covariance, v1::Result* result) {
  for (int i = 0; i < covariance.rows(); ++i) {
    google::protobuf::ListValue* const row = result->add_covariance();
    for (int j = 0; j < covariance.cols(); ++j) {
      if (result->coefficients(i).infinite() || result->coefficients(j).infinite() ||
          !std::isfinite(covariance(i, j))) {
        row->add_values()->set_null_value(google::protobuf::NULL_VALUE);
      } else {
        row->add_values()->set_number_value(covariance(i, j));
      }
    }
  }
}

}  // namespace flexaladin::server
