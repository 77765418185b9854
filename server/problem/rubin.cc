#include "server/problem/rubin.h"

#include <algorithm>
#include <cmath>

#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/inference.h"

namespace flexaladin::server {
namespace {

// An infinite coefficient's entries are 0.
Matrix CovarianceIn(const v1::Result& fit) {
  const int n = fit.coefficients_size();
  Matrix covariance = Matrix::Zero(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n && i < fit.covariance_size(); ++j)
      covariance(i, j) = fit.covariance(i).values(j).number_value();
    covariance(i, i) = std::pow(fit.coefficients(i).std_error(), 2);
  }
  return covariance;
}

// `between` includes its factor of 1 + 1 / M, and `complete` is the degrees of freedom of one fit.
void AddPooledInference(double within, double between, double imputations, double complete,
                        v1::Result::Coefficient* coefficient) {
  constexpr double kLeastShare = 1e-4;
  const double share = between > 0 ? between / (within + between) : 0;
  const double floored = std::max(share, kLeastShare);
  const double observed =
      (complete + 1) / (complete + 3) * complete * std::max(1 - floored, kLeastShare);
  const double degrees = 1 / (floored * floored / (imputations - 1) + 1 / observed);
  AddWaldInference(std::sqrt(within + between), degrees, coefficient);
  coefficient->set_df(degrees);
  coefficient->set_missing_information(share + (1 - share) * 2 / (degrees + 3));
}

}  // namespace

absl::Status DescribeImputed(const std::vector<SiteProfile>& sites, const Solution& solution,
                             v1::Result* result) {
  FittedModel model = *solution.model;
  model.lacks_errors = false;
  std::vector<v1::Result> fits;
  for (const Estimate& estimate : solution.model->by_sums->imputations) {
    model.estimate = estimate;
    const Solution own{.estimate = estimate.parameters,
                       .value = estimate.loss,
                       .information = estimate.information,
                       .all_hessians = solution.all_hessians,
                       .model = &model};
    RETURN_IF_ERROR(
        DescribeRegression(*model.task, *model.design, sites, own, &fits.emplace_back()));
    if (!fits.back().has_errors() ||
        !std::ranges::equal(fits.back().left_out(), fits[0].left_out()))
      return Failed(
          "the imputations do not all determine the same coefficients; try a simpler model");
  }

  const v1::Result& first = fits[0];
  const int n = first.coefficients_size();
  const auto count = static_cast<double>(fits.size());
  Matrix estimates(n, fits.size());
  Matrix within = Matrix::Zero(n, n);
  Vector parameters = Vector::Zero(solution.estimate.size());
  for (Index k = 0; k < estimates.cols(); ++k) {
    for (int j = 0; j < n; ++j) estimates(j, k) = fits[k].coefficients(j).estimate();
    within += CovarianceIn(fits[k]) / count;
    parameters += View(fits[k].predictor().parameters()) / count;
    for (const std::string& warning : fits[k].warnings()) {
      if (std::ranges::count(result->warnings(), warning) == 0) result->add_warnings(warning);
    }
  }
  const Vector means = estimates.rowwise().mean();
  estimates.colwise() -= means;
  const Matrix between =
      (1 + 1 / count) / (count - 1) * estimates.lazyProduct(estimates.transpose());
  const double information = model.task->formula().time().empty() ? model.rows : result->events();
  for (int j = 0; j < n; ++j) {
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(first.coefficients(j).name());
    coefficient->set_estimate(means[j]);
    if (std::ranges::any_of(
            fits, [&](const v1::Result& fit) { return fit.coefficients(j).infinite(); })) {
      coefficient->set_infinite(true);
      continue;
    }
    AddPooledInference(within(j, j), between(j, j), count, std::max(1.0, information - n),
                       coefficient);
    if (first.coefficients(j).has_ratio()) AddRatio(coefficient);
  }
  if (!first.covariance().empty()) SetCovariance(within + between, result);
  result->set_errors(first.errors());
  result->set_ratio_name(first.ratio_name());
  if (model.task->has_cluster()) result->set_clusters(static_cast<uint32_t>(model.clusters));
  *result->mutable_left_out() = first.left_out();
  *result->mutable_predictor()->mutable_design() = first.predictor().design();
  EncodeVector(parameters, result->mutable_predictor()->mutable_parameters());
  return absl::OkStatus();
}

}  // namespace flexaladin::server
