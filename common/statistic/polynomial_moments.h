#pragma once

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "common/job/basis.h"
#include "common/job/formula.h"
#include "common/statistic/statistic.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Finds the orthogonal polynomials of poly() and scale() over the pooled rows, a degree for each
// sum, by Stieltjes' procedure.
class PolynomialMoments final : public Statistic {
 public:
  const char* name() const override { return "polynomial_moments"; }
  const char* what_leaves() const override {
    return "for poly() and scale(), the sums of the column's powers up to twice the degree";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"squares"}, {"shift"}};
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(std::ranges::any_of(
        AllVariables(task.formula()), [](const v1::Variable& each) { return DegreeOf(each) > 0; }));
  }

  // A point is the variable's index, and then the centres and the norms so far.
  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& /*part*/,
                                 const Vector& point) const override {
    ASSIGN_OR_RETURN(const Index index, IndexIn(point, 0, std::ssize(site.columns->variables)));
    const v1::Variable& variable = site.design->variables(static_cast<int>(index)).variable();
    const Index degree = point.size() / 2;
    if (DegreeOf(variable) == 0 || degree > DegreeOf(variable) || point.size() % 2 == 0)
      return Invalid("the sum is about a power that the formula lacks");
    const Vector centers = point.segment(1, degree);
    const Vector norms = point.tail(degree);
    std::vector<double> values;
    double squares = 0;
    double shift = 0;
    for (const double x : site.columns->variables[index]) {
      if (std::isnan(x)) continue;
      const double value = values.emplace_back(OrthogonalPolynomials(x, centers, norms)[degree]);
      squares += value * value;
      shift += (x - (degree > 0 ? centers[0] : 0)) * value * value;
    }
    if (site.strict && degree > 1 && MomentsSingleOut(values))
      return site.refuse(absl::StrCat(Quoted(variable.column()), ": its powers set fewer than ",
                                      kLeastCell, " rows apart; lower its degree"));
    // The last degree needs no centre.
    return Arrays{{"squares", Single(squares)},
                  {"shift", Single(degree < DegreeOf(variable) ? shift : 0)}};
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* /*result*/) const override {
    for (int k = 0; k < model->design->variables_size(); ++k) {
      const v1::Variable& variable = model->design->variables(k).variable();
      if (DegreeOf(variable) == 0) continue;
      ASSIGN_OR_RETURN(model->knots[k], Recurrence(k, variable, sum_over_sites));
    }
    return absl::OkStatus();
  }

 private:
  static int DegreeOf(const v1::Variable& variable) {
    return SplineOf(variable).value_or(SplineRequest()).degree;
  }

  static absl::StatusOr<std::vector<double>> Recurrence(int index, const v1::Variable& variable,
                                                        const SumOverSites& sum_over_sites) {
    // A smaller variance, as a share of the number's own, is rounding.
    constexpr double kLeastShare = 1e-14;
    Vector centers;
    Vector norms;
    for (Index degree = 0; degree <= DegreeOf(variable); ++degree) {
      Vector point(1 + 2 * degree);
      point << index, centers, norms;
      ASSIGN_OR_RETURN(
          const Arrays totals,
          sum_over_sites({.points = {point}, .lengths = {{"squares", 1}, {"shift", 1}}}));
      const double squares = totals.at("squares")[0];
      const double least = degree == 0 ? 1
                                       : norms[degree - 1] * kLeastShare *
                                             (degree == 1 ? kLeastShare * centers[0] * centers[0]
                                                          : norms[1] / norms[0]);
      if (!(squares > least && std::isfinite(squares)))
        return Failed(Quoted(variable.column()), " has too few different values");
      centers.conservativeResize(degree + 1);
      norms.conservativeResize(degree + 1);
      centers[degree] = (degree > 0 ? centers[0] : 0) + totals.at("shift")[0] / squares;
      norms[degree] = squares;
    }
    std::vector<double> knots(centers.begin(), centers.end() - 1);
    knots.insert(knots.end(), norms.begin(), norms.end());
    return knots;
  }
};

}  // namespace flexaladin
