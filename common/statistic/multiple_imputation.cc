#include "common/statistic/multiple_imputation.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <memory>
#include <utility>
#include <vector>

#include "common/job/variable.h"
#include "common/math/blas.h"
#include "common/math/distributions.h"
#include "common/net/protocol.h"
#include "common/statistic/chained_equations.h"
#include "common/statistic/refit.h"
#include "common/statistic/standard_errors.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// As many passes over the incomplete variables as mice makes. One variable alone needs only one.
constexpr size_t kPasses = 5;

struct ImputationProgress {
  size_t DrawsWanted() const { return incomplete.size() * (incomplete.size() > 1 ? kPasses : 1); }

  std::vector<int> incomplete;
  std::vector<Chain> chains;
  // By variable with levels: the first chain's last estimate, from which the next searches start,
  // and the precision of each coefficient's prior.
  std::map<int, Vector> estimates;
  std::map<int, Vector> priors;
};

// Two terms of one column, such as age and I(age^2), would be filled in with values that contradict
// each other.
absl::Status CheckOwnColumns(const std::vector<int>& incomplete, const v1::Design& design) {
  std::map<std::string, std::string> users;
  for (const int k : incomplete) {
    const v1::Variable& variable = design.variables(k).variable();
    ASSIGN_OR_RETURN(const Expression expression, ExpressionOf(variable));
    for (const std::string& column : expression.names) {
      if (const auto [user, is_new] = users.emplace(column, Label(variable)); !is_new) {
        return Failed("--impute fills in each of ", Quoted(user->second), " and ",
                      Quoted(Label(variable)), " by itself, and both use ", Quoted(column),
                      "; write them as one term, with poly() or ns(), or as a product with ':'");
      }
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<ImputationProgress> BeginChains(const FittedModel& model,
                                               const SumOverSites& sum_over_sites,
                                               v1::Result* result) {
  const v1::Design& design = *model.design;
  ASSIGN_OR_RETURN(const Arrays totals,
                   sum_over_sites({"missing", {Vector()}, {{"missing", design.variables_size()}}}));
  RETURN_IF_ERROR(CheckCounts(totals.at("missing")));
  ImputationProgress progress;
  Vector centers(design.variables_size());
  for (int k = 0; k < design.variables_size(); ++k) {
    centers[k] = model.moments[k].first;
    const double missing = totals.at("missing")[k];
    const int levels = design.variables(k).levels_size();
    if (missing >= model.rows)
      return Failed(Quoted(Label(design.variables(k).variable())),
                    " is missing in every row of every site");
    if (missing == 0 || levels == 1) continue;
    progress.incomplete.push_back(k);
    v1::Imputed* const imputed = result->add_imputed();
    imputed->set_variable(Label(design.variables(k).variable()));
    imputed->set_method(levels == 0 ? "norm" : (levels == 2 ? "logreg" : "polyreg"));
    imputed->set_missing(static_cast<uint32_t>(missing));
  }
  RETURN_IF_ERROR(CheckOwnColumns(progress.incomplete, design));
  for (uint32_t k = 0; k < model.task->impute(); ++k)
    progress.chains.push_back(
        {static_cast<uint32_t>(StableHash().Add(model.seed).Add(k).value()), centers});
  return progress;
}

// A normal draw with the mean 0 and this precision, and the solution of precision x = pull.
absl::StatusOr<std::pair<Vector, Vector>> DrawAround(Matrix precision, const Vector& pull,
                                                     const StableHash& hash) {
  if (!FactorInPlace(&precision)) return Failed("an imputation model overflows; rescale the data");
  Vector mean = pull;
  SolveInPlace(precision, &mean);
  Vector shift = Vector::Zero(pull.size());
  for (Index j = 0; j < shift.size(); ++j)
    shift.tail(shift.size() - j) +=
        NormalDraw(StableHash(hash).Add(j)) * precision.col(j).tail(shift.size() - j);
  SolveInPlace(precision, &shift);
  return std::pair(std::move(shift), std::move(mean));
}

StableHash HashOfNextDraw(const Chain& chain) {
  return StableHash().Add("model").Add(chain.seed).Add(chain.draws.size());
}

// mice's "norm": Bayesian linear regression with a flat prior.
absl::Status DrawNumbers(int variable, const FittedModel& model, const SumOverSites& sum_over_sites,
                         ImputationProgress* progress) {
  // This share of each diagonal entry keeps collinear predictors apart.
  constexpr double kRidge = 1e-9;
  const Index width = ImputationLayout(*model.task, *model.design).width();
  SumQuery query{.part = "model", .lengths = {{"products", PackedLength(width + 1)}}};
  for (const Chain& chain : progress->chains)
    query.points.push_back(chain.PointWith(Single(variable)));
  ASSIGN_OR_RETURN(const std::vector<Arrays> answers, SumAtEach(query, model, sum_over_sites));
  for (size_t k = 0; k < answers.size(); ++k) {
    const Matrix products = Unpack(answers[k].at("products"), width + 1).ToMatrix();
    Matrix precision = products.topLeftCorner(width, width);
    const double degrees =
        products(0, 0) - static_cast<double>((precision.diagonal().array() > 0).count());
    if (!(degrees >= 1))
      return Failed("too few rows have ",
                    Quoted(Label(model.design->variables(variable).variable())), " to impute it");
    precision.diagonal() =
        (precision.diagonal().array() > 0).select((1 + kRidge) * precision.diagonal(), 1);
    const Vector pull = products.col(width).head(width);
    const StableHash hash = HashOfNextDraw(progress->chains[k]);
    ASSIGN_OR_RETURN(const auto drawn, DrawAround(precision, pull, hash));
    const auto& [shift, mean] = drawn;
    const double squares = std::max(0.0, products(width, width) - mean.dot(pull));
    const double std_dev =
        std::sqrt(squares / ChiSquareQuantile(std::max(hash.unit(), 0x1p-54), degrees));
    progress->chains[k].draws.push_back({variable, std_dev, mean + std_dev * shift});
  }
  return absl::OkStatus();
}

// mice's "logreg" and "polyreg", with coefficients from their normal approximation. In the place of
// mice's added rows, a weak normal prior keeps them finite where a level is predicted perfectly.
absl::Status DrawLevels(int variable, const FittedModel& model, const SumOverSites& sum_over_sites,
                        ImputationProgress* progress) {
  // The prior is worth this share of one row's curvature.
  constexpr double kPriorRows = 0.5;
  const ImputationLayout layout(*model.task, *model.design);
  const Index n = layout.width() * layout.ColumnsOf(variable);
  if (n > kMaxDenseDimension)
    return Failed(Quoted(Label(model.design->variables(variable).variable())),
                  " has too many levels to impute");
  const auto point_of = [&](size_t chain, const Vector& coefficients) {
    return progress->chains[chain].PointWith((Vector(1 + n) << variable, coefficients).finished());
  };
  if (!progress->priors.contains(variable)) {
    ASSIGN_OR_RETURN(
        const Arrays at_zero,
        sum_over_sites({"model", {point_of(0, Vector::Zero(n))}, DerivativeLengths(n)}));
    const Vector diagonal = Unpack(at_zero.at("hessian"), n).ToDiagonal();
    progress->priors[variable] =
        (diagonal.array() > 0).select(kPriorRows / model.rows * diagonal, 1);
    progress->estimates[variable] = Vector::Zero(n);
  }
  const Vector& prior = progress->priors.at(variable);
  std::vector searches(
      progress->chains.size(),
      NewtonSearch(progress->estimates.at(variable), {.weight = model.rows, .loose = true}));
  std::vector<Curvature> hessians(searches.size());
  const auto step = [&](size_t k, const Arrays& sums) {
    const Vector& at = searches[k].point();
    (hessians[k] = Unpack(sums.at("hessian"), n)) += Curvature::Diagonal(prior);
    return MakeNewtonStep(sums.at("loss")[0] + prior.dot(at.cwiseAbs2()) / 2,
                          sums.at("gradient") + prior.cwiseProduct(at), hessians[k],
                          FirstIndices(n));
  };
  const auto ask = [&](size_t k, SumQuery* query) {
    query->points.push_back(point_of(k, searches[k].point()));
  };
  RETURN_IF_ERROR(RunSearches({.part = "model", .lengths = DerivativeLengths(n)}, ask, step, model,
                              sum_over_sites, &searches));
  for (size_t k = 0; k < searches.size(); ++k) {
    if (!searches[k].converged())
      return Failed("the imputation model of ",
                    Quoted(Label(model.design->variables(variable).variable())),
                    " could not be fitted");
    ASSIGN_OR_RETURN(const auto drawn, DrawAround(hessians[k].ToMatrix(), Vector::Zero(n),
                                                  HashOfNextDraw(progress->chains[k])));
    progress->chains[k].draws.push_back({variable, 0, searches[k].end_of_step() + drawn.first});
  }
  progress->estimates[variable] = searches[0].end_of_step();
  return absl::OkStatus();
}

absl::Status FitCompleted(const std::vector<Chain>& chains, const SumOverSites& sum_over_sites,
                          FittedModel* model) {
  const Index n = model->null_point.size();
  if (model->task->has_cluster() && model->clusters < 2)
    return Failed("--cluster needs at least two clusters");
  FitBySums fit;
  std::vector searches(chains.size(), NewtonSearch(model->null_point,
                                                   {.weight = model->weight, .until_flat = true}));
  const auto ask = [&](size_t k, SumQuery* query) {
    query->points.push_back(chains[k].PointWith(searches[k].point()));
  };
  const auto step = [&](size_t /*chain*/, const Arrays& sums) {
    const Curvature hessian = Unpack(sums.at("hessian"), n);
    if (!fit.all_hessians) fit.all_hessians = hessian;
    return MakeNewtonStep(sums.at("loss")[0], sums.at("gradient"), hessian, FirstIndices(n));
  };
  RETURN_IF_ERROR(RunSearches({.part = "derivatives",
                               .lengths = DerivativeLengths(n),
                               .progress = SumQuery::Progress{NAN, NAN}},
                              ask, step, *model, sum_over_sites, &searches));
  if (!std::ranges::all_of(searches, &NewtonSearch::converged))
    return Failed(
        "the likelihood of some imputation has no maximum that could be found; try a simpler "
        "model");

  SumQuery query{
      .part = "errors",
      .lengths = {
          {"loss", 1}, {"pearson", 1}, {"impossible", 1}, {"information", PackedLength(n)}}};
  if (StandardErrors::MayBeRobust(*model->task)) query.lengths["score_products"] = PackedLength(n);
  for (size_t k = 0; k < chains.size(); ++k)
    query.points.push_back(chains[k].PointWith(searches[k].end_of_step()));
  ASSIGN_OR_RETURN(const std::vector<Arrays> answers, SumAtEach(query, *model, sum_over_sites));
  model->estimate = {Vector::Zero(n)};
  for (size_t k = 0; k < chains.size(); ++k) {
    const Arrays& sums = answers[k];
    if (!std::ranges::all_of(sums, [](const auto& each) { return each.second.allFinite(); }))
      return Failed("the errors overflow; rescale the data");
    if (sums.at("impossible")[0] != 0)
      return Failed("with --link ", model->task->link(),
                    " some rows' means are at the edge of what is possible; use the usual link");
    Estimate& own = fit.imputations.emplace_back(
        Estimate{searches[k].end_of_step(), sums.at("loss")[0], Unpack(sums.at("information"), n)});
    own.pearson = sums.at("pearson")[0];
    if (model->robust)
      own.score_products = StandardErrors::Filling(
          *model->task, Unpack(sums.at("score_products"), n), model->clusters);
    model->estimate.parameters += own.parameters / static_cast<double>(chains.size());
    model->estimate.loss += own.loss / static_cast<double>(chains.size());
  }
  fit.hessian = fit.imputations[0].information.value();
  model->by_sums = std::make_shared<const FitBySums>(std::move(fit));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Arrays> MultipleImputation::Compute(const SiteModel& site, const std::string& part,
                                                   const Vector& point) const {
  if (part == "missing") {
    const std::vector<Vector>& variables = site.columns->variables;
    return Arrays{{"missing", Vector::NullaryExpr(std::ssize(variables), [&](Index k) {
                     return static_cast<double>(variables[k].array().isNaN().count());
                   })}};
  }
  if (part == "model") return SumImputationModel(site, point);
  ASSIGN_OR_RETURN(const auto completed, CompletedLikelihood(site, point));
  const auto& [likelihood, parameters] = completed;
  SiteModel own = site;
  own.likelihood = likelihood.get();
  if (part != "errors") return ComputeDerivatives(own, parameters);
  RETURN_IF_ERROR(CheckPoint(own, parameters));
  Vector gradient = Vector::Zero(parameters.size());
  const Residuals residuals = likelihood->ResidualsAt(parameters);
  const bool has_pearson = FamilyOf(*site.task).dispersion == Family::Dispersion::kPearson;
  Arrays arrays = {{"loss", Single(likelihood->Evaluate(parameters, &gradient))},
                   {"pearson", Single(has_pearson ? residuals.pearson : 0)},
                   {"impossible", Single(residuals.impossible > 0 ? 1 : 0)},
                   {"information", likelihood->Information(parameters).values()}};
  if (StandardErrors::MayBeRobust(*site.task))
    arrays["score_products"] = likelihood->ScoreProducts(parameters).values();
  return arrays;
}

absl::Status MultipleImputation::Run(FittedModel* model, const SumOverSites& sum_over_sites,
                                     v1::Result* result) const {
  using Held = std::shared_ptr<const ImputationProgress>;
  ImputationProgress progress;
  if (!model->progress.has_value()) {
    ASSIGN_OR_RETURN(progress, BeginChains(*model, sum_over_sites, result));
  } else {
    progress = *std::any_cast<Held>(model->progress);
    const size_t draws = progress.chains[0].draws.size();
    if (draws == progress.DrawsWanted())
      return FitCompleted(progress.chains, sum_over_sites, model);
    const int variable = progress.incomplete[draws % progress.incomplete.size()];
    RETURN_IF_ERROR((model->design->variables(variable).levels().empty()
                         ? DrawNumbers
                         : DrawLevels)(variable, *model, sum_over_sites, &progress));
  }
  model->progress = Held(std::make_shared<ImputationProgress>(std::move(progress)));
  return absl::OkStatus();
}

}  // namespace flexaladin
