#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "common/job/derived.h"
#include "common/math/blas.h"
#include "common/math/linear_algebra.h"
#include "common/statistic/risk_set_sums.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// What standard errors need besides the rounds' Hessian: another information matrix, and the
// filling of the sandwich.
//
// The part "stacked" concerns the parameters of the models behind the weights, followed by this
// one's. It has the "score_products" in all of them, the "earlier_hessian" of the former, the
// "cross" derivatives of this model's gradient in the former, and the "earlier_rows" of each.
class StandardErrors final : public Statistic {
 public:
  const char* name() const override { return "standard_errors"; }
  const char* what_leaves() const override {
    return "the expected curvature, or the sum of each row's or cluster's squared gradient, which "
           "gives the squared residuals by each pair of columns, and among few clusters each one's "
           "own sums; if stacked, with the earlier model's";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    if (task.errors() != v1::TableTask::ERRORS_STACKED) return ErrorArrays(task);
    return Joined(ErrorArrays(task), {{"earlier_hessian"}, {"cross", kScores}, {"earlier_rows"}});
  }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(FamilyOf(task).has_parameters() && !IsPenalised(task) &&
                      (NeedsInformation(task) || MayBeRobust(task)));
  }

  // Whether the errors are robust is known only once the sites have shown their weights.
  static bool MayBeRobust(const v1::TableTask& task) {
    if (task.errors() != v1::TableTask::ERRORS_UNSPECIFIED)
      return task.errors() >= v1::TableTask::ERRORS_ROBUST;
    return task.has_cluster() ||
           (task.has_weights() && FamilyOf(task).structure == Family::Structure::kRiskSets);
  }

  static DeclaredArrays ErrorArrays(const v1::TableTask& task) {
    if (!MayBeRobust(task)) return {{"information"}};
    return {{"information"}, {"score_products", kScores}};
  }

  // Estimate::score_products, from the products in all parameters. vcovCL allows for the number of
  // clusters, and coxph does not.
  static Curvature Filling(const v1::TableTask& task, const Curvature& products, double clusters) {
    const bool cox = FamilyOf(task).structure == Family::Structure::kRiskSets;
    const double factor = task.has_cluster() && !cox ? clusters / (clusters - 1) : 1;
    const Index kept = products.dimension() - ScaleCount(task);
    return Curvature::Dense(factor * products.ToMatrix().topLeftCorner(kept, kept));
  }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    if (site.task->common_baseline() && MayBeRobust(*site.task))
      return ComputeInRiskSets(site, point);
    RETURN_IF_ERROR(CheckPoint(site, point));
    if (part == "information") return Arrays{{part, site.likelihood->Information(point).values()}};
    if (part == "stacked" && site.task->errors() == v1::TableTask::ERRORS_STACKED)
      return site.stack(site.likelihood->RowScores(point));
    if (part != "score_products" || !MayBeRobust(*site.task))
      return Invalid("the analysis has no use for ", Quoted(part));
    return Arrays{{part, site.likelihood->ScoreProducts(point).values()}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    const v1::TableTask& task = *model->task;
    Estimate& estimate = model->estimate;
    const Index n = estimate.parameters.size();
    const auto ask = [&](const std::string& part) -> absl::StatusOr<Curvature> {
      ASSIGN_OR_RETURN(const Arrays totals,
                       sum_over_sites({part, {PointOf(*model)}, {{part, PackedLength(n)}}}));
      if (!totals.at(part).allFinite()) return Failed("the errors overflow; rescale the data");
      return Unpack(totals.at(part), n);
    };
    if (NeedsInformation(task)) {
      ASSIGN_OR_RETURN(const Curvature information, ask("information"));
      estimate.information = WithoutScales(information, ScaleCount(task));
      const double of_shape = information.ToDiagonal()[n - std::max(1, ScaleCount(task))];
      if (result->has_theta() && of_shape > 0)
        result->set_theta_std_error(2 * std::pow(result->theta(), 1.5) / std::sqrt(of_shape));
    }
    if (task.errors() == v1::TableTask::ERRORS_STACKED) {
      ASSIGN_OR_RETURN(const Curvature products, StackedProducts(*model, sum_over_sites));
      estimate.score_products = Filling(task, products, model->clusters);
    } else if (model->robust) {
      RETURN_IF_ERROR(CountClusters(*model, result));
      ASSIGN_OR_RETURN(const Curvature products, ask("score_products"));
      estimate.score_products = Filling(task, products, model->clusters);
    }
    model->lacks_errors = false;
    return absl::OkStatus();
  }

 private:
  static Vector PointOf(const FittedModel& model) {
    const Vector& parameters = model.estimate.parameters;
    return model.task->common_baseline() ? ScorePoint(parameters, model.by_sums->risk_sets.value())
                                         : parameters;
  }

  static absl::StatusOr<Arrays> ComputeInRiskSets(const SiteModel& site, const Vector& point) {
    ASSIGN_OR_RETURN(Matrix scores, ScoresInRiskSets(site, point));
    if (site.task->errors() == v1::TableTask::ERRORS_STACKED) return site.stack(scores);
    if (const std::vector<int>& clusters = site.columns->clusters; !clusters.empty()) {
      const Matrix by_row =
          std::exchange(scores, Matrix::Zero(scores.rows(), std::ranges::max(clusters) + 1));
      for (Index i = 0; i < by_row.cols(); ++i) scores.col(clusters[i]) += by_row.col(i);
    }
    Matrix products = Matrix::Zero(scores.rows(), scores.rows());
    AddWeightedGram(scores, Vector::Ones(scores.cols()), &products);
    return Arrays{{"score_products", Curvature::Dense(products).values()}};
  }

  static bool NeedsInformation(const v1::TableTask& task) {
    return ScaleCount(task) > 0 ||
           (FamilyOf(task).rows != nullptr && LinkOf(task).loss != LinkUse::Loss::kCanonical);
  }

  // A row moves this estimate by its own gradient, and again by moving the earlier ones, and with
  // them every row's weight (Stefanski and Boos 2002).
  static absl::StatusOr<Curvature> StackedProducts(const FittedModel& model,
                                                   const SumOverSites& sum_over_sites) {
    const std::vector<const v1::EarlierModel*> earlier = ModelsBehindWeights(*model.task);
    const Index n = model.estimate.parameters.size();
    Index m = 0;
    for (const v1::EarlierModel* each : earlier) m += each->parameters_size();
    ASSIGN_OR_RETURN(const Arrays totals,
                     sum_over_sites({"stacked",
                                     {PointOf(model)},
                                     {{"score_products", PackedLength(m + n)},
                                      {"earlier_hessian", PackedLength(m)},
                                      {"cross", n * m},
                                      {"earlier_rows", std::ssize(earlier)}}}));
    for (Index k = 0; k < std::ssize(earlier); ++k) {
      if (totals.at("earlier_rows")[k] == earlier[k]->rows()) continue;
      return Failed(
          "--errors stacked needs all the rows that ", Quoted(earlier[k]->name()),
          " was fitted to, and the sites of this analysis have others; give both the same sites");
    }
    const auto is_finite = [](const auto& each) { return each.second.allFinite(); };
    if (!std::ranges::all_of(totals, is_finite))
      return Failed("the errors overflow; rescale the data");
    const SymmetricSolver solver(Unpack(totals.at("earlier_hessian"), m));
    const Matrix cross = totals.at("cross").reshaped(n, m);
    Matrix influence(m + n, n);
    for (Index j = 0; j < n; ++j)
      influence.col(j) << -solver.Solve(cross.row(j)), Vector::Unit(n, j);
    const Matrix half =
        Unpack(totals.at("score_products"), m + n).ToMatrix().lazyProduct(influence);
    return Curvature::Dense(influence.transpose().lazyProduct(half));
  }

  static absl::Status CountClusters(const FittedModel& model, v1::Result* result) {
    constexpr int kFewClusters = 20;
    if (!model.task->has_cluster()) return absl::OkStatus();
    if (model.clusters < 2) return Failed("--cluster needs at least two clusters");
    result->set_clusters(static_cast<uint32_t>(model.clusters));
    if (model.clusters < kFewClusters) {
      result->add_warnings(absl::StrCat("there are only ", model.clusters,
                                        " clusters, and with so ",
                                        "few, robust errors are often too small"));
    }
    return absl::OkStatus();
  }
};

}  // namespace flexaladin
