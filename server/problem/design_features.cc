#include "server/problem/design_features.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "common/family/family.h"
#include "common/job/basis.h"
#include "common/job/formula.h"
#include "common/job/parameter_layout.h"
#include "common/job/term_features.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/plan.h"
#include "server/problem/feature_span.h"

namespace flexaladin::server {
namespace {

using v1::TableTask;
using Feature = v1::Design::Feature;
using Product = std::vector<uint32_t>;

std::vector<TermVariable> TermVariablesOf(const PooledTable& pooled) {
  std::vector<TermVariable> variables;
  for (const PooledVariable& each : pooled.variables) {
    TermVariable& variable = variables.emplace_back(TermVariable{Label(each.variable)});
    for (const PooledLevel& level : each.levels) variable.levels.push_back(level.name);
    if (const std::optional<Basis> basis = Basis::Of(each.variable, each.knots))
      variable.basis_size = basis->size();
  }
  return variables;
}

bool IsWithin(const Feature& inner, const Feature& outer) {
  return std::ranges::all_of(inner.parts(), [&](const v1::Design::Part& part) {
    return std::ranges::count(outer.parts(), part.variable(), &v1::Design::Part::variable) > 0;
  });
}

// A date times a group is nearly a multiple of the group alone, and centring the product does not
// change that. Centring the date does, and gives the same model if the group is a term too.
void CentreParts(const PooledTable& pooled, bool free_constant, bool centred, bool drops_terms,
                 v1::Design* design) {
  // A distance in standard deviations. Nearer to zero, a variable costs a product few digits.
  constexpr double kFarFromZero = 10;
  // Each centred part doubles the terms of the product's expansion.
  constexpr int kMostParts = 6;
  const FeatureSpan span(design, free_constant);
  for (Feature& feature : *design->mutable_features()) {
    if ((centred && feature.parts_size() == 1) || feature.parts_size() > kMostParts) continue;
    for (v1::Design::Part& part : *feature.mutable_parts()) {
      const PooledVariable& variable = pooled.variables[part.variable()];
      const double deviation = std::sqrt(variable.variance);
      if (deviation == 0 || !variable.knots.empty() ||
          std::abs(variable.mean) < kFarFromZero * deviation)
        continue;
      // Rounded, so that a site which joins later rarely changes it.
      const double step = std::exp2(std::ceil(std::log2(deviation)) + 1);
      part.set_center(variable.mean - std::remainder(variable.mean, step));
      const std::optional<Combination> plain = span.Expand(feature);
      // A test holds a term's parameters at 0, which must take all of that term out.
      const auto is_foreign = [&](const auto& each) {
        return !IsWithin(design->features(each.first), feature);
      };
      if (!plain || (drops_terms && std::ranges::any_of(*plain, is_foreign))) part.clear_center();
    }
  }
}

// Left uncentred, the indicators of so many levels leave zeros in a Hessian: between each other,
// and for all that a site lacks.
bool IsOfManyLevels(const Feature& feature, const PooledTable& pooled) {
  constexpr double kManyLevels = 12;
  double cells = 1;
  for (const v1::Design::Part& part : feature.parts())
    cells *=
        static_cast<double>(std::max<size_t>(pooled.variables[part.variable()].levels.size(), 1));
  return cells >= kManyLevels;
}

struct FeatureMoments {
  double mean = 1;
  double variance = 0;
};

// The parts are treated as independent, which is exact for one part, and near enough for the
// conditioning that the moments serve.
FeatureMoments MomentsOf(const Feature& feature, const PooledTable& pooled) {
  FeatureMoments product;
  for (const v1::Design::Part& part : feature.parts()) {
    const PooledVariable& variable = pooled.variables[part.variable()];
    FeatureMoments own{variable.mean - part.center(), variable.variance};
    if (!variable.knots.empty()) {
      const Basis basis = Basis::Of(variable.variable, variable.knots).value();
      own = {basis.Mean(variable.mean, part.level()), basis.Variance()};
    } else if (!variable.levels.empty()) {
      const double share = static_cast<double>(variable.levels[part.level()].rows) / pooled.rows;
      own = {share, share * (1 - share)};
    }
    product.variance = product.variance * (own.variance + own.mean * own.mean) +
                       product.mean * product.mean * own.variance;
    product.mean *= own.mean;
  }
  return product;
}

}  // namespace

absl::Status AddFeatures(const TableTask& task, const PooledTable& pooled,
                         const v1::TableProfile& first, const v1::PlanRequest& request,
                         v1::Design* design) {
  std::vector<Product> terms;
  for (const v1::TableProfile::Term& term : first.terms())
    terms.emplace_back(term.variables().begin(), term.variables().end());
  for (uint32_t j = 0; !task.has_formula() && j < pooled.variables.size(); ++j)
    terms.push_back({j});
  const bool network = FamilyOf(task).is_network();
  const bool implicit = FamilyOf(task).has_implicit_intercept();
  const bool no_intercept = task.formula().no_intercept() && !implicit &&
                            FamilyOf(task).structure != Family::Structure::kCutPoints;
  if (!implicit && !no_intercept) {
    design->add_features()->set_name("(Intercept)");
    design->mutable_features(0)->set_scale(1);
  }
  RETURN_IF_ERROR(AddTermFeatures(TermVariablesOf(pooled), terms, no_intercept, design));

  // Centring would fill sparse rows in. A network's inputs are dense anyway, and pixels share a
  // scale.
  const bool pixels = !task.has_formula() && network;
  const bool centred = !no_intercept && (task.has_formula() || pixels);
  // A penalty acts on the coefficients of the plain products, so it needs them as they are.
  // So does the test of proportional hazards, which lets one term's coefficients change in time.
  if (task.has_formula() && !network && !IsPenalised(task) && !task.ph_test() &&
      pooled.revision >= 1)
    CentreParts(pooled, implicit, centred, task.term_tests(), design);
  // Without exact Hessians the rounds need the centring, and a Cox model's risk sets fill the
  // zeros.
  const bool may_be_sparse =
      !network && !implicit && WillBeExact(request, ParameterCount(task, *design));
  for (Feature& feature : *design->mutable_features()) {
    if (feature.parts().empty()) continue;
    const auto [mean, variance] = MomentsOf(feature, pooled);
    const bool sparse = may_be_sparse && IsOfManyLevels(feature, pooled) && mean * mean <= variance;
    const bool own_centre = centred && !sparse;
    // The penalty adds to a column's curvature as its variance does, so it belongs in the scale.
    const double scale =
        std::sqrt(variance + (own_centre ? 0 : mean * mean) + (network ? 0 : task.l2()));
    if (!std::isfinite(scale + mean))
      return Failed("the values of ", Quoted(feature.name()), " are too large");
    feature.set_center(own_centre ? mean : 0);
    feature.set_scale(scale > 0 && !pixels ? scale : 1);
  }
  // The predictor is then in the outcome's units, and the parameters must be in none.
  if (LinkOf(task).link->is_identity && !ScalesOutcome(task) && pooled.outcome.mean > 0) {
    for (Feature& feature : *design->mutable_features())
      feature.set_scale(feature.scale() / pooled.outcome.mean);
  }
  return design->features().empty() ? Failed("the model has no coefficients") : absl::OkStatus();
}

bool UncentreParts(v1::Design* design) {
  // Where the design centres whole features, that of a single part holds the part's mean.
  std::map<std::pair<uint32_t, uint32_t>, double> means;
  for (const Feature& feature : design->features()) {
    if (feature.parts_size() == 1)
      means[{feature.parts(0).variable(), feature.parts(0).level()}] = feature.center();
  }
  bool changed = false;
  for (Feature& feature : *design->mutable_features()) {
    double mean = 1;
    bool centred = false;
    for (v1::Design::Part& part : *feature.mutable_parts()) {
      mean *= means[{part.variable(), part.level()}];
      centred |= part.center() != 0;
      part.clear_center();
    }
    if (centred) feature.set_center(mean);
    changed |= centred;
  }
  return changed;
}

}  // namespace flexaladin::server
