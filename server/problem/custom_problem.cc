// Agents with objectives of their own, which share their parameters or have a coupling.

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/algorithm/constraints.h"
#include "server/problem/problem.h"

namespace flexaladin {
namespace {

int RowsOf(const SiteProfile& site) { return site.profile->custom().coupling().share_size(); }

absl::Status CheckCoupling(const v1::Coupling& coupling, Index dimension) {
  const Index rows = coupling.share_size();
  if (rows < 1 || rows > kMaxDenseDimension) {
    return Invalid("its coupling has ", rows, " rows, and the limits are 1 and ",
                   kMaxDenseDimension);
  }
  RETURN_IF_ERROR(DecodeVector(coupling.share(), rows, "its coupling's share").status());
  RETURN_IF_ERROR(DecodeVector(coupling.matrix(), rows * dimension, "its coupling").status());
  const Index ranged = coupling.lowest().empty() ? 0 : rows;
  if (coupling.lowest_size() == ranged && coupling.highest_size() == ranged)
    return absl::OkStatus();
  return Invalid("its coupling's range does not have one entry for each row");
}

// Rows that repeat are harmless only if their right sides repeat with them.
absl::Status CheckConsistent(const std::vector<SiteProfile>& sites, const Vector& right_side) {
  Curvature gram = Curvature::Scalar(right_side.size(), 0);
  for (const SiteProfile& site : sites) {
    const Matrix columns = CouplingMatrix(*site.profile).transpose();
    gram += WeightedGram(columns, Vector::Ones(columns.rows()));
  }
  const Vector unmet = right_side - gram * SymmetricSolver(gram).Solve(right_side);
  // Of the right side. It is wide, because the Gram matrix squares the rounding errors.
  constexpr double kRoundedContradiction = 1e-6;
  if (unmet.norm() <= kRoundedContradiction * right_side.norm()) return absl::OkStatus();
  return Failed("the coupling cannot be met: its rows contradict each other");
}

absl::Status CheckFeasible(const std::vector<SiteProfile>& sites, double demand) {
  const int rows = RowsOf(sites.front());
  if (demand != 0 && rows != 1) {
    return Failed("--demand needs a coupling with one row, and the sites' coupling has ", rows);
  }
  if (rows == 0) return absl::OkStatus();
  Vector right_side = Vector::Constant(rows, demand);
  Vector lowest = Vector::Zero(rows);
  Vector highest = Vector::Zero(rows);
  for (const SiteProfile& site : sites) {
    const v1::Coupling& coupling = site.profile->custom().coupling();
    const Vector unbounded = Vector::Constant(rows, INFINITY);
    right_side += View(coupling.share());
    lowest += coupling.lowest().empty() ? Vector(-unbounded) : View(coupling.lowest());
    highest += coupling.highest().empty() ? unbounded : View(coupling.highest());
  }
  for (int k = 0; k < rows; ++k) {
    // A demand may equal the sum of the limits, which is only known to this share.
    constexpr double kRoundedSum = 1e-12;
    const double slack = kRoundedSum * std::abs(right_side[k]);
    if (right_side[k] < lowest[k] - slack || right_side[k] > highest[k] + slack) {
      return Failed("the demand of ", Exact(right_side[k]),
                    rows > 1 ? absl::StrCat(" in coupling row ", k + 1) : "",
                    " cannot be met: the sites can supply from ", Exact(lowest[k]), " to ",
                    Exact(highest[k]));
    }
  }
  return CheckConsistent(sites, right_side);
}

void AddEstimates(const std::string& prefix, const Vector& estimates, v1::Result* result) {
  for (Index j = 0; j < estimates.size(); ++j) {
    v1::Result::Coefficient* const coefficient = result->add_coefficients();
    coefficient->set_name(absl::StrCat(prefix, j + 1));
    coefficient->set_estimate(estimates[j]);
  }
}

class CustomProblem final : public Problem {
 public:
  explicit CustomProblem(double demand) : demand_(demand) {}

  absl::Status Check(const v1::Profile& profile) const override {
    const v1::CustomProfile& custom = profile.custom();
    const int dimension = custom.initial_point_size();
    if (dimension < 1 || dimension > kMaxDimension) {
      return Invalid("its objective has dimension ", dimension, ", and the limits are 1 and ",
                     kMaxDimension);
    }
    if (!(custom.typical_curvature() >= 0 && custom.typical_curvature() <= kMaxMagnitude)) {
      return Invalid("its typical curvature is impossible");
    }
    RETURN_IF_ERROR(DecodeVector(custom.initial_point(), dimension, "its initial point").status());
    return custom.has_coupling() ? CheckCoupling(custom.coupling(), dimension) : absl::OkStatus();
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
    RETURN_IF_ERROR(CheckFeasible(sites, demand_));
    v1::Setup setup;
    if (RowsOf(first) > 0) return setup;  // Each site starts at its own point.
    Vector sum = Vector::Zero(dimension);
    for (const SiteProfile& site : sites) sum += View(site.profile->custom().initial_point());
    EncodeVector(sum / static_cast<double>(sites.size()), setup.mutable_start());
    if (current != nullptr && SameParameters(setup, *current))
      *setup.mutable_start() = current->start();
    return setup;
  }

  Traits TraitsOf(const std::vector<SiteProfile>& sites,
                  const v1::Setup& /*setup*/) const override {
    Traits traits{.hessian_is_dense = false, .coupled = RowsOf(sites.front()) > 0};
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
    if (RowsOf(sites.front()) == 0) {
      AddEstimates("x", solution.estimate, result);
      return absl::OkStatus();
    }
    if (solution.estimate.size() == 0) {
      return absl::UnavailableError("a coupling can be met only with a report from every site");
    }
    for (const double multiplier : solution.estimate) result->add_prices(0 - multiplier);
    if (result->prices_size() == 1) result->set_price(result->prices(0));
    for (size_t i = 0; i < sites.size(); ++i) {
      AddEstimates(sites[i].name + ":", solution.points[i], result);
    }
    return absl::OkStatus();
  }

 private:
  double demand_;
};

}  // namespace

std::unique_ptr<Problem> MakeCustomProblem(double demand) {
  return std::make_unique<CustomProblem>(demand);
}

}  // namespace flexaladin
