#include "common/statistic/penalised_fit.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "common/math/lasso.h"
#include "common/statistic/refit.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// The fit to all sites but one, or to all.
struct Fold {
  // As in SumQuery.
  int without = -1;
  double weight = 0;
  // The multiple of each parameter that is penalised; 0 for the intercept and the cut points.
  Vector penalised;
  Vector estimate;
};

// The whole fit comes first, and with a path there is a fold for each site.
using Folds = std::vector<Fold>;

// `moments` are the weighted sums of the fold's features, and then of their squares.
Fold MakeFold(int without, double weight, const Vector& moments, const FittedModel& model) {
  // A smaller variance, as a share of the mean square, is rounding.
  constexpr double kRounding = 1e-12;
  Fold fold{without, weight, Vector::Zero(model.null_point.size()), model.null_point};
  const int width = model.design->features_size();
  for (int j = 0; j < width; ++j) {
    const v1::Design::Feature& feature = model.design->features(j);
    if (feature.parts().empty()) continue;
    const double square = moments[width + j] / weight;
    const double variance = square - std::pow(moments[j] / weight, 2);
    // Any penalty holds a constant column at 0.
    fold.penalised[j] = !model.task->standardize()
                            ? 1 / feature.scale()
                            : (variance > kRounding * square ? std::sqrt(variance) : 1);
  }
  return fold;
}

absl::StatusOr<Folds> MakeFolds(const FittedModel& model, const SumOverSites& sum_over_sites) {
  const bool has_path = !model.task->l1_path().empty();
  if (has_path && model.sites.size() < 2) return Failed("--folds sites needs at least two sites");
  const Index length = 2 * Index{model.design->features_size()};
  ASSIGN_OR_RETURN(
      const Arrays totals,
      sum_over_sites({.part = "moments",
                      .points = std::vector(has_path ? model.sites.size() : 1, Vector()),
                      .lengths = {{"moments", length}},
                      .apart = has_path}));
  if (!totals.at("moments").allFinite())
    return Failed("the columns' moments overflow; rescale the data");
  const Matrix by_site = totals.at("moments").reshaped(length, Eigen::AutoSize);
  const Vector all = by_site.rowwise().sum();
  Folds folds = {MakeFold(-1, model.weight, all, model)};
  for (int k = 0; has_path && k < by_site.cols(); ++k)
    folds.push_back(MakeFold(k, model.weight - model.sites[k].weight, all - by_site.col(k), model));
  return folds;
}

// The proximal Newton step: the lasso on the loss's quadratic model. Its gradient is that of the
// smooth quadratic with the same minimum, which is what the line search needs.
NewtonStep PenalisedStep(const Fold& fold, double l1, const Vector& at, const Arrays& sums,
                         const FittedModel& model, Curvature* hessian) {
  const Vector ridge = model.task->l2() * fold.weight * fold.penalised.cwiseAbs2();
  const Vector lasso = l1 * fold.weight / model.design->outcome_scale() * fold.penalised;
  const Vector gradient = sums.at("gradient") + ridge.cwiseProduct(at);
  (*hessian = Unpack(sums.at("hessian"), at.size())) += Curvature::Diagonal(ridge);
  const double loss = sums.at("loss")[0] + ridge.dot(at.cwiseAbs2()) / 2 + lasso.dot(at.cwiseAbs());
  if (l1 == 0 || !gradient.allFinite() || !hessian->values().allFinite())
    return MakeNewtonStep(loss, gradient, *hessian, FirstIndices(at.size()));
  const Vector move = SolveLasso(*hessian, at, gradient, lasso) - at;
  return {loss, -(*hessian * move), move};
}

// Moves each fold's estimate to its minimum. With `as_rounds` there is one, and it becomes the
// model's.
absl::Status FitFolds(double l1, bool as_rounds, const SumOverSites& sum_over_sites,
                      FittedModel* model, Folds* folds) {
  std::vector<NewtonSearch> searches;
  for (const Fold& fold : *folds)
    searches.emplace_back(fold.estimate, NewtonSearch::Options{.weight = fold.weight});
  SumQuery pattern{.part = "derivatives", .lengths = DerivativeLengths(model->null_point.size())};
  if (as_rounds) pattern.progress = {NAN, NAN};
  const auto ask = [&](size_t k, SumQuery* query) {
    query->points.push_back(searches[k].point());
    query->without.push_back((*folds)[k].without);
  };
  Curvature hessian;
  const auto step = [&](size_t k, const Arrays& sums) {
    return PenalisedStep((*folds)[k], l1, searches[k].point(), sums, *model, &hessian);
  };
  RETURN_IF_ERROR(RunSearches(pattern, ask, step, *model, sum_over_sites, &searches));
  if (!std::ranges::all_of(searches, &NewtonSearch::converged))
    return Failed("the fit with --l1 ", l1, " did not converge; try a larger penalty");
  for (size_t k = 0; k < searches.size(); ++k) (*folds)[k].estimate = searches[k].end_of_step();
  if (!as_rounds) return absl::OkStatus();
  model->estimate = {(*folds)[0].estimate, searches[0].loss()};
  model->by_sums = std::make_shared<const FitBySums>(
      FitBySums{.hessian = std::move(hessian), .residual = searches[0].distance()});
  return absl::OkStatus();
}

absl::Status AddPathPoint(double l1, const Folds& folds, const FittedModel& model,
                          const SumOverSites& sum_over_sites, v1::Result* result) {
  SumQuery query{.part = "loss", .lengths = {{"loss", 1}}, .apart = true};
  for (size_t k = 1; k < folds.size(); ++k) query.points.push_back(folds[k].estimate);
  ASSIGN_OR_RETURN(const Arrays totals, sum_over_sites(query));
  const double unit = model.design->outcome_scale();
  Vector shares(query.points.size());
  Vector deviances(shares.size());
  for (Index k = 0; k < shares.size(); ++k) {
    const FittedModel::Site& site = model.sites[k];
    shares[k] = site.weight / model.weight;
    deviances[k] = 2 * (totals.at("loss")[k] * unit * unit - site.saturated_loss) / site.weight;
  }
  const double mean = shares.dot(deviances);
  const double variance = shares.dot((deviances.array() - mean).square().matrix()) /
                          static_cast<double>(shares.size() - 1);
  if (!std::isfinite(variance))
    return Failed("with --l1 ", l1, " the predictions overflow at some site; try larger penalties");
  v1::PathPoint* const point = result->add_path();
  point->set_l1(l1);
  point->set_deviance(mean);
  point->set_std_error(std::sqrt(variance));
  point->set_nonzero((folds[0].penalised.array() > 0 && folds[0].estimate.array() != 0).count());
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Arrays> PenalisedFit::Compute(const SiteModel& site, const std::string& part,
                                             const Vector& point) const {
  if (part == "moments") {
    const SiteModel::Columns& columns = *site.columns;
    Matrix moments = Matrix::Zero(columns.features.rows(), 2);
    for (Index i = 0; i < columns.features.cols(); ++i) {
      moments.col(0) += columns.weights[i] * columns.features.col(i);
      moments.col(1) += columns.weights[i] * columns.features.col(i).cwiseAbs2();
    }
    return Arrays{{"moments", moments.reshaped()}};
  }
  if (part != "loss") return ComputeDerivatives(site, point);
  RETURN_IF_ERROR(CheckPoint(site, point));
  Vector gradient = Vector::Zero(point.size());
  return Arrays{{"loss", Single(site.likelihood->Evaluate(point, &gradient))}};
}

absl::Status PenalisedFit::Run(FittedModel* model, const SumOverSites& sum_over_sites,
                               v1::Result* result) const {
  using Held = std::shared_ptr<const Folds>;
  const auto& path = model->task->l1_path();
  Folds folds;
  if (!model->progress.has_value()) {
    ASSIGN_OR_RETURN(folds, MakeFolds(*model, sum_over_sites));
  } else if (folds = *std::any_cast<Held>(model->progress); result->path_size() < path.size()) {
    const double l1 = path[result->path_size()];
    RETURN_IF_ERROR(FitFolds(l1, /*as_rounds=*/false, sum_over_sites, model, &folds));
    RETURN_IF_ERROR(AddPathPoint(l1, folds, *model, sum_over_sites, result));
  } else {
    const auto best = std::ranges::min_element(result->path(), {}, &v1::PathPoint::deviance);
    folds.resize(1);
    folds[0].estimate = model->null_point;
    RETURN_IF_ERROR(FitFolds(path.empty() ? model->task->l1() : best->l1(), /*as_rounds=*/true,
                             sum_over_sites, model, &folds));
    if (!path.empty()) result->set_l1(best->l1());
    if (path.size() > 1 &&
        (best->l1() == *path.rbegin() || (best->l1() == path[0] && best->nonzero() > 0)))
      result->add_warnings(
          "the best penalty is at an end of --l1-path, so a longer path may find a better one");
  }
  model->progress = Held(std::make_shared<Folds>(std::move(folds)));
  return absl::OkStatus();
}

}  // namespace flexaladin
