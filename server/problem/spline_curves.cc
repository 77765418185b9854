#include "server/problem/spline_curves.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <string>
#include <vector>

#include "common/job/variable.h"
#include "common/math/distributions.h"
#include "common/math/spline.h"
#include "server/problem/design_features.h"

namespace flexaladin::server {

namespace {

// For each of the spline's columns, its place among the coefficients, or -1 if it was left out.
// Empty unless it is a term by itself, with finite coefficients.
std::vector<int> PlacesOf(const std::string& term, Index columns, const v1::Result& result) {
  std::vector<int> places;
  const auto& all = result.coefficients();
  for (Index k = 0; k < columns; ++k) {
    const std::string name = SplineColumnName(term, k, columns);
    const auto found = std::ranges::find(all, name, &v1::Result::Coefficient::name);
    if (found == all.end() ? std::ranges::count(result.left_out(), name) == 0 : found->infinite())
      return {};
    places.push_back(found == all.end() ? -1 : static_cast<int>(found - all.begin()));
  }
  return places;
}

void AddPoint(double x, const Vector& change, const std::vector<int>& places,
              const v1::Result& result, v1::SplineCurve* curve) {
  double estimate = 0;
  double variance = 0;
  for (Index k = 0; k < change.size(); ++k) {
    if (places[k] < 0) continue;
    estimate += change[k] * result.coefficients(places[k]).estimate();
    for (Index l = 0; l < change.size() && !result.covariance().empty(); ++l) {
      if (places[l] >= 0)
        variance +=
            change[k] * change[l] * result.covariance(places[k]).values(places[l]).number_value();
    }
  }
  v1::SplineCurve::Point* const point = curve->add_points();
  point->set_x(x);
  point->set_estimate(estimate);
  if (result.covariance().empty()) return;
  const double margin = kNormal95 * std::sqrt(std::max(0.0, variance));
  point->set_conf_low(estimate - margin);
  point->set_conf_high(estimate + margin);
}

}  // namespace

void AddSplineCurves(const v1::Design& design, v1::Result* result) {
  constexpr int kIntervals = 100;
  for (const v1::Design::Column& column : design.variables()) {
    if (column.knots().empty() || SplineOf(column.variable()).value().degree > 0) continue;
    const std::vector<double> knots(column.knots().begin(), column.knots().end());
    v1::SplineCurve* const curve = result->add_splines();
    curve->set_term(Label(column.variable()));
    curve->set_variable(SplineOf(column.variable()).value().variable);
    curve->mutable_knots()->Assign(knots.begin() + 1, knots.end() - 1);
    curve->add_boundary_knots(knots.front());
    curve->add_boundary_knots(knots.back());
    curve->set_reference(std::midpoint(knots[(knots.size() - 1) / 2], knots[knots.size() / 2]));

    const NaturalSpline spline(knots);
    const std::vector<int> places = PlacesOf(curve->term(), spline.size(), *result);
    for (int k = 0; k <= kIntervals && !places.empty(); ++k) {
      const double x = std::lerp(knots.front(), knots.back(), static_cast<double>(k) / kIntervals);
      AddPoint(x, spline.At(x) - spline.At(curve->reference()), places, *result, curve);
    }
  }
}

}  // namespace flexaladin::server
