#include <algorithm>
#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/design.h"
#include "server/problem/problem.h"
#include "server/problem/wald.h"

namespace flexaladin {
namespace {

// Scaling serves only the conditioning, so an old one will do while it is roughly right.
bool StillSuits(const v1::Design::Scaling& old, const v1::Design::Scaling& fresh) {
  constexpr double kSlack = 10;
  return old.scale() < kSlack * fresh.scale() && fresh.scale() < kSlack * old.scale() &&
         std::abs(old.center() - fresh.center()) < kSlack * fresh.scale();
}

// `fresh` with the scalings of `old`, if it has the same features and they all still suit.
std::optional<v1::Setup> WithOldScalings(v1::Setup fresh, const v1::Setup& old) {
  v1::Design* const design = fresh.mutable_design();
  if (design->terms_size() != old.design().terms_size() ||
      !StillSuits(old.design().outcome(), design->outcome())) {
    return std::nullopt;
  }
  for (int j = 0; j < design->terms_size(); ++j) {
    v1::Design::Term* const term = design->mutable_terms(j);
    const v1::Design::Term& old_term = old.design().terms(j);
    if (term->column() != old_term.column() || term->factor() != old_term.factor() ||
        !std::ranges::equal(term->levels(), old_term.levels(), {}, &v1::Design::Level::name,
                            &v1::Design::Level::name) ||
        !std::ranges::equal(old_term.scalings(), term->scalings(), StillSuits)) {
      return std::nullopt;
    }
    *term->mutable_scalings() = old_term.scalings();
  }
  *design->mutable_outcome() = old.design().outcome();
  *fresh.mutable_start() = old.start();
  return fresh;
}

// The design without its spellings, which are all that does not bear on the parameters.
std::string Meaning(v1::Design design) {
  for (v1::Design::Term& term : *design.mutable_terms()) {
    for (v1::Design::Level& level : *term.mutable_levels()) level.clear_spellings();
  }
  return design.SerializeAsString();
}

// The weights with which the scaled parameters add up to coefficient `j` in its column's units.
Vector Unscaling(const std::vector<Feature>& features, Index j) {
  const auto count = static_cast<Index>(features.size());
  Vector weights = Vector::Unit(count, j) / features[j].scale;
  for (Index k = 1; j == 0 && k < count; ++k) weights[k] = -features[k].center / features[k].scale;
  return weights;
}

class TableProblem final : public Problem {
 public:
  explicit TableProblem(v1::TableTask task) : task_(std::move(task)) {}

  absl::Status Check(const v1::Profile& profile) const override {
    return CheckTableProfile(profile.table());
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const override {
    ASSIGN_OR_RETURN(v1::Setup fresh, AgreeOnDesign(task_, sites));
    return current == nullptr ? fresh : WithOldScalings(fresh, *current).value_or(fresh);
  }

  bool SameParameters(const v1::Setup& a, const v1::Setup& b) const override {
    return Meaning(a.design()) == Meaning(b.design());
  }

  double ShownObjective(double value, const std::vector<SiteProfile>& sites,
                        const v1::Setup& setup) const override {
    const double scale = setup.design().outcome().scale();
    return value * scale * scale / static_cast<double>(TotalRows(sites));
  }

  absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& sites,
                        const v1::Setup& setup, v1::Result* result) const override {
    const std::vector<Feature> features = Features(setup.design());
    const v1::Design::Scaling& outcome = setup.design().outcome();
    for (Index j = 0; j < solution.estimate.size(); ++j) {
      v1::Result::Coefficient* const coefficient = result->add_coefficients();
      coefficient->set_name(features[j].name);
      coefficient->set_estimate(outcome.scale() * Unscaling(features, j).dot(solution.estimate) +
                                (j == 0 ? outcome.center() : 0));
    }
    if (!solution.information) return absl::OkStatus();
    const SymmetricSolver covariance(*solution.information);
    if (!covariance.undetermined().empty()) {
      return Undetermined(features, covariance.undetermined(), solution.estimate);
    }
    if (task_.l2() > 0) return absl::OkStatus();

    double dispersion_root = 1;
    std::optional<double> degrees;
    if (task_.family() == v1::TableTask::FAMILY_LINEAR) {
      degrees = static_cast<double>(TotalRows(sites)) - static_cast<double>(features.size());
      if (*degrees < 1) {
        result->add_warnings("there are no more rows than coefficients, so no standard errors");
        return absl::OkStatus();
      }
      dispersion_root = outcome.scale() * std::sqrt(std::max(0.0, 2 * solution.value) / *degrees);
      result->set_residual_df(static_cast<uint32_t>(*degrees));
      result->set_residual_std_error(dispersion_root);
    }
    for (int j = 0; j < result->coefficients_size(); ++j) {
      const Vector weights = Unscaling(features, j);
      AddWaldInference(dispersion_root * std::sqrt(weights.dot(covariance.Solve(weights))), degrees,
                       result->mutable_coefficients(j));
    }
    return absl::OkStatus();
  }

 private:
  absl::Status Undetermined(const std::vector<Feature>& features, const std::vector<Index>& which,
                            const Vector& estimate) const {
    std::vector<std::string> names;
    for (const Index j : which) {
      if (j > 0 || which.size() == 1) names.push_back(Quoted(features[j].name));
    }
    const bool may_be_separation =
        task_.family() != v1::TableTask::FAMILY_LINEAR && estimate.cwiseAbs().maxCoeff() > 1;
    return Failed("the data do not determine the coefficients of ", ListSome(names),
                  ": the columns are collinear",
                  may_be_separation ? ", or predict the outcome perfectly in some rows" : "",
                  "; leave one out of --formula, or add a penalty with --l2");
  }

  v1::TableTask task_;
};

}  // namespace

std::unique_ptr<Problem> MakeTableProblem(const v1::TableTask& task) {
  return std::make_unique<TableProblem>(task);
}

}  // namespace flexaladin
