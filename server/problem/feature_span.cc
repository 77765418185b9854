#include "server/problem/feature_span.h"

#include <algorithm>

namespace flexaladin::server {
namespace {

void AddTerm(const Combination& term, double factor, Combination* sum) {
  for (const auto& [feature, weight] : term) (*sum)[feature] += factor * weight;
}

}  // namespace

FeatureSpan::FeatureSpan(const v1::Design* design, bool free_constant)
    : design_(design), free_constant_(free_constant) {
  for (int j = 0; j < design->features_size(); ++j) {
    Monomial product;
    for (const v1::Design::Part& part : design->features(j).parts())
      product.emplace_back(part.variable(), part.level());
    features_.emplace(std::move(product), j);
  }
}

std::optional<Combination> FeatureSpan::Express(const Monomial& product) const {
  if (const auto found = features_.find(product); found != features_.end())
    return Combination{{found->second, 1}};
  if (product.empty() && free_constant_) return Combination();
  for (int variable = 0; variable < design_->variables_size(); ++variable) {
    if (std::optional<Combination> sum = OverAllLevels(product, variable)) return sum;
  }
  for (size_t part = 0; part < product.size(); ++part) {
    if (LevelsOf(product[part].first) == 0 || product[part].second > 0) continue;
    // Past a few factors, trying them in every order would take too long.
    constexpr size_t kMostToReorder = 4;
    std::optional<Combination> sum = ThroughReferenceLevel(product, part);
    if (sum || product.size() > kMostToReorder) return sum;
  }
  return std::nullopt;
}

std::optional<Combination> FeatureSpan::Expand(const v1::Design::Feature& feature) const {
  std::vector<std::pair<Monomial, double>> terms = {{{}, 1}};
  for (const v1::Design::Part& part : feature.parts()) {
    for (size_t k = 0, count = terms.size(); k < count; ++k) {
      if (part.center() != 0) terms.push_back({terms[k].first, -part.center() * terms[k].second});
      terms[k].first.emplace_back(part.variable(), part.level());
    }
  }
  Combination sum;
  for (const auto& [product, factor] : terms) {
    const std::optional<Combination> term = Express(product);
    if (!term) return std::nullopt;
    AddTerm(*term, factor, &sum);
  }
  return sum;
}

uint32_t FeatureSpan::LevelsOf(uint32_t variable) const {
  return design_->variables().empty()
             ? 0
             : design_->variables(static_cast<int>(variable)).levels_size();
}

// A factor's first level is 1 less its others.
std::optional<Combination> FeatureSpan::ThroughReferenceLevel(const Monomial& product,
                                                              size_t part) const {
  Monomial rest = product;
  rest.erase(rest.begin() + static_cast<std::ptrdiff_t>(part));
  std::optional<Combination> sum = Express(rest);
  for (Monomial other = product; sum && ++other[part].second < LevelsOf(other[part].first);) {
    const std::optional<Combination> term = Express(other);
    if (!term) return std::nullopt;
    AddTerm(*term, -1, &*sum);
  }
  return sum;
}

// A factor's levels add up to 1.
std::optional<Combination> FeatureSpan::OverAllLevels(const Monomial& product,
                                                      uint32_t variable) const {
  if (LevelsOf(variable) == 0) return std::nullopt;
  Monomial longer = product;
  const auto part =
      longer.emplace(std::ranges::lower_bound(longer, std::pair(variable, 0U)), variable, 0);
  Combination sum;
  for (; part->second < LevelsOf(variable); ++part->second) {
    const auto found = features_.find(longer);
    if (found == features_.end()) return std::nullopt;
    sum[found->second] = 1;
  }
  return sum;
}

}  // namespace flexaladin::server
