#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/job/formula.h"
#include "common/math/spline.h"
#include "common/statistic/quantiles.h"
#include "common/statistic/statistic.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

// Places the knots that ns() was not given at pooled quantiles.
//
// R puts the outer two at the least and greatest value, which no site sends. Here they stand at the
// 1% and 99% points, or as much further in as leaves five rows beyond each.
class SplineKnots final : public Statistic {
 public:
  const char* name() const override { return "spline_knots"; }
  const char* what_leaves() const override {
    return "counts in bins near the quantiles of each spline's column";
  }
  DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const override {
    return {{"moments"}, {"below", kRunningCounts}, {"up_to", kRunningCounts}};
  }
  Stage StageIn(const v1::TableTask& /*task*/) const override { return Stage::kBeforeRounds; }

  Need NeedOf(const v1::TableTask& task) const override {
    return RequiredIf(std::ranges::any_of(AllVariables(task.formula()), LacksKnots));
  }

  // A point is the variable's index, and then the edges, or for the part "moments" a centre.
  absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                 const Vector& point) const override {
    ASSIGN_OR_RETURN(const Index index, IndexIn(point, 0, std::ssize(site.columns->variables)));
    if (!LacksKnots(site.design->variables(static_cast<int>(index)).variable()))
      return Invalid("the sum is about a column that needs no knots");
    std::vector<double> numbers(site.columns->variables[index].begin(),
                                site.columns->variables[index].end());
    std::erase_if(numbers, [](double number) { return std::isnan(number); });
    if (part == "moments" && point.size() == 2) {
      Vector moments = Vector::Zero(3);
      for (const double number : numbers)
        moments += Eigen::Vector3d(1, number - point[1], std::pow(number - point[1], 2));
      return Arrays{{"moments", moments}};
    }
    return CountInBins(std::move(numbers), point.tail(point.size() - 1), site.strict);
  }

  absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                   v1::Result* /*result*/) const override {
    std::vector<Spread> spreads;
    std::vector<std::vector<double>> places;
    for (int k = 0; k < model->design->variables_size(); ++k) {
      const v1::Variable& variable = model->design->variables(k).variable();
      if (!LacksKnots(variable)) continue;
      spreads.push_back(
          {Single(k), model->rows, model->moments[k].first, model->moments[k].second});
      if (model->task->impute() > 0)
        RETURN_IF_ERROR(LeaveOutMissing(variable, sum_over_sites, &spreads.back()));
      ASSIGN_OR_RETURN(places.emplace_back(),
                       PlacesOf(*SplineOf(variable), spreads.back(), sum_over_sites));
    }
    ASSIGN_OR_RETURN(const auto found, FindAtPlaces(spreads, places, sum_over_sites));
    for (size_t k = 0; k < spreads.size(); ++k) {
      const auto index = static_cast<int>(spreads[k].address[0]);
      const v1::Variable& variable = model->design->variables(index).variable();
      const std::vector<double> all = Complete(*SplineOf(variable), found[k]);
      const std::vector<double>& knots = model->knots[index] = WithoutUseless(all);
      if (NaturalSpline::CanHave(knots)) continue;
      return Failed(Quoted(variable.column()), " has too few different values for its knots; ",
                    "lower its df, or give its knots and Boundary.knots");
    }
    return absl::OkStatus();
  }

 private:
  static bool LacksKnots(const v1::Variable& variable) {
    const std::optional<SplineRequest> spline = SplineOf(variable);
    return spline && spline->degree == 0 && !spline->is_complete();
  }

  // The profiles' moments are of all rows, also those without a value.
  static absl::Status LeaveOutMissing(const v1::Variable& variable,
                                      const SumOverSites& sum_over_sites, Spread* spread) {
    ASSIGN_OR_RETURN(
        const Arrays totals,
        sum_over_sites(
            {"moments", {Vector{{spread->address[0], spread->mean}}}, {{"moments", 3}}}));
    const Vector& moments = totals.at("moments");
    if (!(moments.allFinite() && moments[0] > 1))
      return Failed(Quoted(variable.column()), " has too few values for its knots");
    spread->count = moments[0];
    spread->mean += moments[1] / moments[0];
    spread->std_dev =
        std::sqrt(std::max(0.0, moments[2] - moments[1] * moments[1] / moments[0]) / moments[0]);
    return absl::OkStatus();
  }

  // The places of the inner knots, between those of the outer ones if these are not given.
  static absl::StatusOr<std::vector<double>> PlacesOf(const SplineRequest& spline,
                                                      const Spread& spread,
                                                      const SumOverSites& sum_over_sites) {
    constexpr double kOuterShare = 0.01;
    constexpr double kRowsBeyond = 5;
    double before = 0;
    double within = spread.count;
    if (!spline.boundary.empty()) {
      // As in R, only the values within a given boundary count.
      const Vector point{{spread.address[0], spline.boundary[0], spline.boundary[1]}};
      ASSIGN_OR_RETURN(const Arrays counts,
                       sum_over_sites({"bins", {point}, {{"below", 2}, {"up_to", 2}}}));
      before = counts.at("below")[0];
      within = counts.at("up_to")[1] - before;
      if (!(before >= 0 && within >= 1 && before + within <= spread.count))
        return Failed("no value of ", Quoted(spline.variable), " lies within its Boundary.knots");
    }
    const double gap = 1.0 / (spline.quantile_knots + 1);
    const double outer =
        std::min(std::max(kOuterShare, kRowsBeyond / within), std::min(gap, 0.5) / 2);
    std::vector<double> places;
    if (spline.boundary.empty()) places.push_back(PlaceOfQuantile(outer, within));
    for (int k = 1; k <= spline.quantile_knots; ++k)
      places.push_back(before + PlaceOfQuantile(k * gap, within));
    if (spline.boundary.empty()) places.push_back(PlaceOfQuantile(1 - outer, within));
    return places;
  }

  // Heaped values put several quantiles in one place. A knot on the boundary adds nothing, and a
  // fourth in one place would break the curve.
  static std::vector<double> WithoutUseless(const std::vector<double>& knots) {
    std::vector<double> kept = {knots.front()};
    for (const double knot : knots) {
      if (knot > knots.front() && knot < knots.back() && std::ranges::count(kept, knot) < 3)
        kept.push_back(knot);
    }
    kept.push_back(knots.back());
    return kept;
  }

  static std::vector<double> Complete(const SplineRequest& spline, std::vector<double> found) {
    if (!spline.boundary.empty()) {
      found.insert(found.begin(), spline.boundary[0]);
      found.push_back(spline.boundary[1]);
    } else if (!spline.knots.empty()) {
      // A given knot may lie beyond those quantiles.
      const double margin = (found[1] - found[0]) / 20;
      if (found[0] >= spline.knots.front()) found[0] = spline.knots.front() - margin;
      if (found[1] <= spline.knots.back()) found[1] = spline.knots.back() + margin;
      found.insert(found.begin() + 1, spline.knots.begin(), spline.knots.end());
    }
    return found;
  }
};

}  // namespace flexaladin
