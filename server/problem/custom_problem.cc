// Agents with objectives of their own, which share their parameters or have a coupling.

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/masking/group.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/constraints.h"
#include "server/nonlinear/nonlinear_plan.h"
#include "server/problem/custom_profiles.h"
#include "server/problem/inference.h"
#include "server/problem/problem.h"
#include "server/problem/site_tables.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

int RowsOf(const SiteProfile& site) { return site.profile->custom().coupling().share_size(); }

// Leaves out what a checkpoint may have spoilt.
void AddErrors(const v1::Verdict& verdict, v1::Result* result) {
  const int n = result->coefficients_size();
  if (verdict.std_errors_size() != n) return;
  result->set_errors("model");
  result->set_log_likelihood(-verdict.value());
  int determined = 0;
  for (int j = 0; j < n; ++j) {
    if (!std::isfinite(verdict.std_errors(j))) continue;
    AddWaldInference(verdict.std_errors(j), std::nullopt, result->mutable_coefficients(j));
    ++determined;
  }
  if (determined == n) result->set_aic(2 * (n + verdict.value()));
  if (n <= kMostWithCovariance && verdict.covariance_size() == n * n)
    SetCovariance(View(verdict.covariance()).reshaped(n, n), result);
}

class CustomProblem final : public Problem {
 public:
  explicit CustomProblem(double demand) : demand_(demand) {}

  absl::Status Check(const v1::Profile& profile) const override {
    const v1::CustomProfile& custom = profile.custom();
    RETURN_IF_ERROR(CheckNonlinearProfile(custom.nonlinear()));
    if (custom.nonlinear().constrained()) {
      return custom.has_training() ? Invalid("it has constraints, and trains") : absl::OkStatus();
    }
    if (custom.has_training()) RETURN_IF_ERROR(CheckTrainingProfile(custom.training()));
    if (custom.training().need() == v1::TrainingProfile::NEED_TRAINING)
      return CheckParameterNames(custom);
    const int dimension = custom.initial_point_size();
    if (dimension < 1 || dimension > kMaxDimension) {
      return Invalid("its objective has dimension ", dimension, ", and the limits are 1 and ",
                     kMaxDimension);
    }
    if (custom.has_training() &&
        std::cmp_not_equal(LayoutOf(custom.training()).trained(), dimension))
      return Invalid("its tensors and its initial point differ in length");
    if (!(custom.typical_curvature() >= 0 && custom.typical_curvature() <= kMaxMagnitude)) {
      return Invalid("its typical curvature is impossible");
    }
    RETURN_IF_ERROR(DecodeVector(custom.initial_point(), dimension, "its initial point").status());
    RETURN_IF_ERROR(CheckParameterNames(custom));
    return CheckConstraints(custom);
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const override {
    const SiteProfile& first = sites.front();
    const int dimension = first.profile->custom().initial_point_size();
    for (const SiteProfile& site : sites) {
      if (RowsOf(site) != RowsOf(first)) {
        return Failed("the coupling has ", Counted(RowsOf(first), "row"), " at site ",
                      Quoted(first.name), " but ", RowsOf(site), " at site ", Quoted(site.name));
      }
      const int other = site.profile->custom().initial_point_size();
      if (RowsOf(first) == 0 && other != dimension) {
        return Failed("the objective has dimension ", dimension, " at site ", Quoted(first.name),
                      " but ", other, " at site ", Quoted(site.name));
      }
    }
    if (RowsOf(first) == 0) RETURN_IF_ERROR(CheckSameNames(sites));
    RETURN_IF_ERROR(CheckConstraintsAgree(sites, demand_));
    v1::Setup setup;
    setup.set_inequalities(InequalitiesOf(*first.profile).any());
    if (RowsOf(first) > 0) return setup;  // Each site starts at its own point.
    Vector sum = Vector::Zero(dimension);
    double count = 0;
    for (const SiteProfile& site : sites) {
      sum += SiteCount(*site.profile) * View(site.profile->custom().initial_point());
      count += SiteCount(*site.profile);
    }
    EncodeVector(ConstraintsOf(ProfilesOf(sites), 0).Clamp(sum / count), setup.mutable_start());
    if (current != nullptr && SameParameters(setup, *current))
      *setup.mutable_start() = current->start();
    return setup;
  }

  ProblemTraits TraitsOf(const std::vector<SiteProfile>& sites,
                         const v1::Setup& /*setup*/) const override {
    ProblemTraits traits{.hessian_is_dense = false,
                         .coupled = RowsOf(sites.front()) > 0,
                         .takes_differences = true,
                         .shares_bounds = true};
    std::vector<double> curvatures;
    for (const SiteProfile& site : sites) {
      const v1::CustomProfile& custom = site.profile->custom();
      traits.dimension = std::max<int64_t>(traits.dimension, custom.initial_point_size());
      traits.has_hessian &= custom.hessian_form() != v1::Curvature::FORM_UNSPECIFIED;
      traits.hessian_is_dense |= custom.hessian_form() == v1::Curvature::FORM_DENSE;
      traits.has_diagonal &= custom.has_diagonal();
      traits.has_curvature_bound &= custom.has_curvature_bound();
      traits.nonconvex |= custom.nonconvex();
      traits.nonsmooth |= custom.nonsmooth();
      traits.subgradient_only |= custom.subgradient_only();
      traits.needs_solve |= custom.needs_solve();
      traits.takes_differences &= custom.takes_differences();
      traits.shares_bounds &= !custom.nonsmooth() || !custom.lower().empty();
      if (custom.typical_curvature() > 0) curvatures.push_back(custom.typical_curvature());
    }
    // The median, since a site that starts beside a kink measures an enormous curvature.
    std::ranges::sort(curvatures);
    if (!curvatures.empty()) traits.typical_curvature = curvatures[(curvatures.size() - 1) / 2];
    return traits;
  }

  StepTerms TermsOf(const std::vector<SiteProfile>& /*sites*/,
                    const v1::Setup& /*setup*/) const override {
    return {.demand = demand_};
  }

  bool SameParameters(const v1::Setup& a, const v1::Setup& b) const override {
    return a.start_size() == b.start_size();
  }

  double ShownObjective(double value, const std::vector<SiteProfile>& /*sites*/,
                        const v1::Setup& /*setup*/) const override {
    return value;
  }

  absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& sites,
                        const v1::Setup& /*setup*/, v1::Result* result) const override {
    const bool coupled = RowsOf(sites.front()) > 0;
    if (coupled && solution.estimate.size() == 0 && solution.verdict == nullptr) {
      return absl::UnavailableError("a coupling can be met only with a report from every site");
    }
    SiteWarnings warnings;
    for (const SiteProfile& site : sites) warnings.Add(site.name, site.profile->warnings());
    warnings.AddTo(result);
    const Vector& estimates = coupled ? solution.points : solution.estimate;
    for (const std::string& name : ParameterNames(sites)) {
      const double estimate = estimates[result->coefficients_size()];
      v1::Result::Coefficient* const coefficient = result->add_coefficients();
      coefficient->set_name(name);
      coefficient->set_estimate(estimate);
    }
    if (!coupled) {
      if (solution.verdict != nullptr) AddErrors(*solution.verdict, result);
      return absl::OkStatus();
    }
    auto coefficient = result->mutable_coefficients()->begin();
    for (const SiteProfile& site : sites) {
      for (int j = 0; j < site.profile->custom().initial_point_size(); ++j)
        (coefficient++)->set_site(site.name);
    }
    for (const double multiplier : solution.estimate) result->add_prices(0 - multiplier);
    if (result->prices_size() == 1) result->set_price(result->prices(0));
    return absl::OkStatus();
  }

 private:
  double demand_;
};

}  // namespace

std::unique_ptr<Problem> MakeCustomProblem(double demand) {
  return std::make_unique<CustomProblem>(demand);
}

}  // namespace flexaladin::server
