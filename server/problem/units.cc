#include "server/problem/units.h"

#include "absl/strings/str_cat.h"
#include "common/family/family.h"
#include "common/util/text.h"
#include "server/problem/feature_span.h"

namespace flexaladin {

Units::Units(const v1::TableTask& task, const v1::Design* design)
    : design_(design),
      by_class_(FamilyOf(task).structure == Family::Structure::kClasses),
      weights_(design->features_size()) {
  const FeatureSpan span(design, FamilyOf(task).has_implicit_intercept());
  for (Index k = 0; k < width(); ++k) {
    const v1::Design::Feature& feature = FeatureOf(k);
    // A part is only centred where this succeeds.
    Combination plain = span.Expand(feature).value();
    if (IsIntercept(0) && feature.center() != 0) plain[0] -= feature.center();
    for (const auto& [j, weight] : plain)
      weights_[j].emplace_back(k, design->outcome_scale() * weight / feature.scale());
  }
}

std::string Units::Name(Index j) const {
  if (!by_class_) return FeatureOf(j).name();
  return absl::StrCat(design_->outcome().levels(static_cast<int>(j / width()) + 1).name(), ":",
                      FeatureOf(j).name());
}

std::vector<std::string> Units::QuotedNames(const std::vector<Index>& coefficients) const {
  std::vector<std::string> names;
  names.reserve(coefficients.size());
  for (const Index j : coefficients) names.push_back(Quoted(Name(j)));
  return names;
}

Vector Units::Coefficients(const Vector& parameters) const {
  Vector coefficients = Change(parameters);
  if (IsIntercept(0)) coefficients[0] += design_->outcome_center();
  return coefficients;
}

Vector Units::Change(const Vector& parameters) const {
  Vector change = Vector::Zero(parameters.size());
  for (Index j = 0; j < change.size(); ++j) {
    for (const auto& [k, weight] : weights_[j % width()])
      change[j] += weight * parameters[j - j % width() + k];
  }
  return change;
}

Vector Units::Weights(Index j, Index count) const {
  Vector weights = Vector::Zero(count);
  for (const auto& [k, weight] : weights_[j % width()]) weights[j - j % width() + k] = weight;
  return weights;
}

Vector Units::Parameters(const Vector& change) const {
  Vector parameters = Vector::Zero(change.size());
  for (Index j = 0; j < change.size(); ++j) {
    parameters[j] += change[j] * FeatureOf(j).scale();
    if (IsIntercept(0)) parameters[j - j % width()] += change[j] * FeatureOf(j).center();
  }
  return parameters / design_->outcome_scale();
}

}  // namespace flexaladin
