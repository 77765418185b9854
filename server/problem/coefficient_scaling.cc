#include "server/problem/coefficient_scaling.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/math/newton.h"
#include "common/util/text.h"
#include "server/problem/feature_span.h"

namespace flexaladin::server {

CoefficientScaling::CoefficientScaling(const v1::TableTask& task, const v1::Design* design)
    : design_(design),
      by_class_(FamilyOf(task).structure == Family::Structure::kClasses),
      ordinal_(FamilyOf(task).structure == Family::Structure::kCutPoints),
      weights_(design->features_size()) {
  const FeatureSpan span(design, FamilyOf(task).has_implicit_intercept());
  for (Index k = 0; k < width(); ++k) {
    const v1::Design::Feature& feature = FeatureOf(k);
    // A part is only centred where this succeeds.
    Combination plain = span.Expand(feature).value();
    if (has_intercept() && feature.center() != 0) plain[0] -= feature.center();
    for (const auto& [j, weight] : plain)
      weights_[j].emplace_back(k, design->outcome_scale() * weight / feature.scale());
  }
  if (!ordinal_) return;
  for (auto& [k, weight] : weights_[0]) weight = -weight;
  for (int cut = 0; cut < LaterCutPoints(task, *design); ++cut) {
    std::vector<std::pair<Index, double>> later = weights_[0];
    later.emplace_back(width(), 1);
    weights_.push_back(std::move(later));
  }
}

std::vector<Index> CoefficientScaling::ShownOrder(Index count) const {
  std::vector<Index> order = FirstIndices(count);
  if (ordinal_)
    std::rotate(order.begin(), order.begin() + 1, order.begin() + design_->features_size());
  return order;
}

Vector CoefficientScaling::WithIntercept(Vector coefficients) const {
  if (!ordinal_) return coefficients;
  coefficients.tail(width() - design_->features_size()).array() -= coefficients[0];
  coefficients[0] = -coefficients[0];
  return coefficients;
}

std::string CoefficientScaling::Name(Index j) const {
  if (IsCutPoint(j)) {
    const int below = j == 0 ? 0 : static_cast<int>(j) - design_->features_size() + 1;
    const auto& levels = design_->outcome().levels();
    return absl::StrCat(levels[below].name(), "|", levels[below + 1].name());
  }
  if (!by_class_) return FeatureOf(j).name();
  return absl::StrCat(design_->outcome().levels(static_cast<int>(j / width()) + 1).name(), ":",
                      FeatureOf(j).name());
}

std::vector<std::string> CoefficientScaling::QuotedNames(
    const std::vector<Index>& coefficients) const {
  std::vector<std::string> names;
  names.reserve(coefficients.size());
  for (const Index j : coefficients) names.push_back(Quoted(Name(j)));
  return names;
}

Vector CoefficientScaling::Coefficients(const Vector& parameters) const {
  Vector coefficients = Change(parameters);
  if (has_intercept()) coefficients[0] += design_->outcome_center();
  return coefficients;
}

Vector CoefficientScaling::Change(const Vector& parameters) const {
  Vector change = Vector::Zero(parameters.size());
  for (Index j = 0; j < change.size(); ++j) {
    for (const auto& [k, weight] : weights_[j % width()])
      change[j] += weight * parameters[j - j % width() + k];
  }
  return change;
}

Vector CoefficientScaling::Weights(Index j, Index count) const {
  Vector weights = Vector::Zero(count);
  for (const auto& [k, weight] : weights_[j % width()]) weights[j - j % width() + k] = weight;
  return weights;
}

Vector CoefficientScaling::Parameters(const Vector& change) const {
  Vector parameters = Vector::Zero(change.size());
  for (Index j = 0; j < change.size(); ++j) {
    if (j > 0 && IsCutPoint(j)) {
      parameters[j] = change[j];
      continue;
    }
    parameters[j] += change[j] * FeatureOf(j).scale();
    if (has_intercept())
      parameters[j - j % width()] += change[j] * FeatureOf(j).center() * FeatureOf(0).scale();
  }
  return parameters / design_->outcome_scale();
}

}  // namespace flexaladin::server
