#include "server/problem/inference.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <optional>

#include "absl/strings/match.h"
#include "common/family/family.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/design_features.h"
#include "server/problem/determined.h"
#include "server/problem/infinite.h"
#include "server/problem/pooling.h"
#include "server/problem/units.h"
#include "server/problem/wald.h"

namespace flexaladin {
namespace {

using v1::TableTask;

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
  if (FamilyOf(task).dispersion == Family::Dispersion::kResidual) {
    log_likelihood = -rows / 2 * (std::log(4 * std::numbers::pi * loss / rows) + 1);
    ++rank;  // The variance.
  }
  for (const SiteProfile& site : sites) loss -= site.profile->table().saturated_loss();
  if (FamilyOf(task).has_deviance()) result->set_deviance(std::max(0.0, 2 * loss));
  if (!std::isfinite(log_likelihood)) return;
  result->set_log_likelihood(log_likelihood);
  result->set_aic(2 * rank - 2 * log_likelihood);
}

void AddResiduals(const v1::Design& design, double degrees, double dispersion, v1::Result* result) {
  result->set_residual_df(static_cast<uint32_t>(degrees));
  result->set_residual_std_error(design.outcome_scale() * std::sqrt(dispersion));
}

void AddCoefficients(const Units& units, const Vector& values, const Determined* determined,
                     std::optional<double> dispersion, v1::Result* result) {
  std::optional<double> degrees;
  if (result->has_residual_df()) degrees = result->residual_df();
  for (Index j = 0; j < values.size(); ++j) {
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
    if (!result->ratio_name().empty()) AddRatio(coefficient);
  }
}

void AddCovariance(const Determined& determined, double dispersion, v1::Result* result) {
  // Beyond this it would be most of the time and the size of a result.
  constexpr int kMostWithCovariance = 500;
  if (determined.rank() > kMostWithCovariance) return;
  const Matrix covariance = dispersion * determined.Covariance();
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

// Readers of format 1 know no centred parts, so the predictor holds the plain products.
void SetPredictor(const TableTask& task, Vector parameters, Vector coefficients,
                  v1::Predictor* predictor) {
  v1::Design* const design = predictor->mutable_design();
  if (UncentreParts(design)) {
    if (design->features(0).parts().empty()) coefficients[0] -= design->outcome_center();
    parameters = Units(task, design).Parameters(coefficients);
  }
  EncodeVector(parameters, predictor->mutable_parameters());
}

}  // namespace

absl::Status DescribeRegression(const TableTask& task, const v1::Design& design,
                                const std::vector<SiteProfile>& sites, const Solution& solution,
                                v1::Result* result) {
  const Units units(task, &design);
  *result->mutable_predictor()->mutable_design() = design;
  result->set_ratio_name(FamilyOf(task).ratio_name);
  if (!solution.information) {
    const Vector coefficients = units.Coefficients(solution.estimate);
    AddCoefficients(units, coefficients, nullptr, std::nullopt, result);
    SetPredictor(task, solution.estimate, coefficients, result->mutable_predictor());
    return absl::OkStatus();
  }

  const Curvature& information = *solution.information;
  const Determined determined(&units, information, solution.all_hessians);
  if (MayRunOff(task) && !solution.all_hessians && !determined.flat().empty()) {
    return Failed("the data do not determine ", ListSome(units.QuotedNames(determined.flat())),
                  ", through collinearity or perfect separation; fc-aladin with --hessian exact ",
                  "tells which and fits the rest, and --l2 mends both");
  }
  const auto rank = static_cast<double>(determined.rank());
  const double value = std::max(0.0, solution.value);
  AddFitMeasures(task, sites, value * design.outcome_scale() * design.outcome_scale(), rank,
                 result);
  std::optional<double> dispersion = 1;
  if (FamilyOf(task).dispersion == Family::Dispersion::kResidual) {
    const double degrees = static_cast<double>(TotalRows(sites)) - rank;
    dispersion = degrees >= 1 ? std::optional(2 * value / degrees) : std::nullopt;
    if (dispersion) {
      AddResiduals(design, degrees, *dispersion, result);
    } else {
      result->add_warnings("there are no more rows than coefficients, so no standard errors");
    }
  }
  const Vector parameters = determined.Reduce(solution.estimate);
  const Vector coefficients = determined.Coefficients(parameters);
  AddCoefficients(units, coefficients, &determined, dispersion, result);
  if (dispersion) AddCovariance(determined, *dispersion, result);
  SetPredictor(task, parameters, coefficients, result->mutable_predictor());

  std::vector<std::string> names;
  for (const std::string& name : result->left_out()) names.push_back(Quoted(name));
  if (!names.empty()) {
    result->add_warnings(absl::StrCat("left out as constant, or collinear with earlier columns: ",
                                      ListSome(names, 20)));
  }
  const auto is_product = [](const std::string& name) { return absl::StrContains(name, ':'); };
  if (const std::string old = NameOldAgents(sites);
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

}  // namespace flexaladin
