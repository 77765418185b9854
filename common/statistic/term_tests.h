#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "common/job/variable.h"
#include "common/math/distributions.h"
#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/statistic/design_terms.h"
#include "common/statistic/refit.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// A test of each term that is no part of a higher one: by the likelihood ratio, as in R's drop1, or
// with robust errors by Wald's statistic.
class TermTests final : public Statistic {
 public:
  const char* name() const override { return "term_tests"; }
  const char* what_leaves() const override {
    return "the loss, gradient and curvature of the model without each term";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& task) const override {
    return DerivativeArrays(task);
  }
  Need NeedOf(const v1::TableTask& task) const override { return RequiredIf(task.term_tests()); }

  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    return ComputeDerivatives(site, point);
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* result) const override {
    const std::vector<Term> terms = HighestTerms(*model->design);
    if (model->robust) {
      const Inference inference = model->infer(model->estimate);
      for (const Term& term : terms) AddWaldTest(term, *model, inference, result);
      return absl::OkStatus();
    }
    // As drop1 does, this holds the theta of a glm.nb, and fits all of a mixed model again.
    const Index scales = model->task->formula().has_group() ? ScaleCount(*model->task) : 0;
    std::vector<Refit> refits;
    refits.reserve(terms.size());
    for (const Term& term : terms) refits.push_back(Without(term, *model, scales));
    ASSIGN_OR_RETURN(const std::vector<NewtonSearch> fits,
                     RunRefits(refits, *model, sum_over_sites));

    for (size_t k = 0; k < terms.size(); ++k) {
      const std::string term = NameOfTerm(terms[k], *model->design);
      const double statistic = RatioStatistic(*model, fits[k].loss());
      if (!fits[k].converged() || !std::isfinite(statistic)) {
        result->add_warnings(absl::StrCat("there is no test of ", Quoted(term),
                                          ": the model could not be fitted without it"));
        continue;
      }
      const double lost = static_cast<double>(model->rank + scales) - fits[k].first_rank();
      v1::TermTest* const test = result->add_term_tests();
      test->set_term(term);
      test->set_df(lost > 0 ? static_cast<uint32_t>(std::min<double>(lost, kMaxDimension)) : 0);
      if (test->df() == 0) continue;
      test->set_statistic(std::max(0.0, statistic));
      test->set_p_value(ChiSquareTail(statistic, test->df()));
    }
    return absl::OkStatus();
  }

 private:
  using Term = DesignTerm;

  static std::vector<Term> HighestTerms(const v1::Design& design) {
    const std::vector<Term> terms = TermsOf(design);
    std::vector<Term> highest;
    for (const Term& term : terms) {
      const auto holds = [&](const Term& other) {
        return other.size() > term.size() && std::ranges::includes(other, term);
      };
      if (std::ranges::none_of(terms, holds)) highest.push_back(term);
    }
    return highest;
  }

  // The refit starts from the intercepts, since without the term the estimate may be far from
  // finite.
  static Refit Without(const Term& term, const FittedModel& model, Index scales) {
    const int width = model.design->features_size();
    const Index of_features = Index{width} * BlocksOf(*model.task, *model.design);
    Refit refit{WithScales(model.null_point, model.estimate)};
    for (Index j = 0; j < model.null_point.size() + scales; ++j) {
      if (j >= of_features || TermOf(model.design->features(static_cast<int>(j % width))) != term)
        refit.free.push_back(j);
    }
    return refit;
  }

  static void AddWaldTest(const Term& term, const FittedModel& model, const Inference& inference,
                          v1::Result* result) {
    std::vector<Index> tested;
    std::ranges::set_difference(FirstIndices(model.null_point.size()), Without(term, model, 0).free,
                                std::back_inserter(tested));
    const std::string name = NameOfTerm(term, *model.design);
    if (inference.covariance.size() == 0 ||
        std::ranges::find_first_of(tested, inference.infinite) != tested.end()) {
      result->add_warnings(
          absl::StrCat("there is no test of ", Quoted(name), ": it has no standard errors"));
      return;
    }
    const SymmetricSolver solver(Curvature::Dense(inference.covariance(tested, tested)));
    const Vector estimates = inference.parameters(tested);
    v1::TermTest* const test = result->add_term_tests();
    test->set_term(name);
    test->set_df(solver.rank());
    if (test->df() == 0) return;
    test->set_statistic(estimates.dot(solver.Solve(estimates)));
    test->set_p_value(ChiSquareTail(test->statistic(), test->df()));
  }

  static double RatioStatistic(const FittedModel& model, double loss_without) {
    const Estimate& full = model.estimate;
    if (FamilyOf(*model.task).dispersion == Family::Dispersion::kResidual && !HasShape(*model.task))
      return model.rows * std::log(loss_without / full.loss);
    return 2 * (loss_without - full.loss) /
           (full.pearson ? *full.pearson / model.residual_df() : 1);
  }
};

}  // namespace flexaladin
