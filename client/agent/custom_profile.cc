#include "client/agent/custom_profile.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "client/solver/checked_objective.h"
#include "client/solver/local_solver.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// How fast the slope flattens on the way downhill, measured up to where it has halved. This works
// across a kink too. It is 0 if the slope never halves.
double MeasureCurvature(const CheckedObjective& objective, const Sample& start) {
  const double slope = start.gradient.norm();
  if (slope == 0) return 0;
  const auto drop_after = [&](double length) {
    const Sample there = objective.Evaluate(start.point - length / slope * start.gradient);
    return there.usable() ? slope - there.gradient.dot(start.gradient) / slope : slope;
  };
  // The least power of two at which it has, by bisection.
  int low = -60;
  int high = 60;
  while (low < high) {
    const int middle = low + (high - low) / 2;
    if (drop_after(std::ldexp(1.0, middle)) >= slope / 2) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  const double length = std::ldexp(1.0, high);
  const double drop = drop_after(length);
  return drop >= slope / 2 ? std::min(drop / length, kMaxMagnitude) : 0;
}

absl::Status EncodeCoupling(const Coupling& coupling, const CheckedObjective& objective,
                            v1::Coupling* wire) {
  const Index n = objective.raw().Dimension();
  const Index rows = coupling.share.size();
  RETURN_IF_ERROR(CheckCouplingShape(coupling, n));
  EncodeVector(coupling.matrix.transpose().reshaped(), wire->mutable_matrix());
  EncodeVector(coupling.share, wire->mutable_share());
  if (std::ranges::count(coupling.at_most, true) > 0)
    wire->mutable_at_most()->Add(coupling.at_most.begin(), coupling.at_most.end());
  if (!objective.bounds() || objective.raw().KeepsBoundsPrivate()) return absl::OkStatus();
  for (Index k = 0; k < rows; ++k) {
    double lowest = 0;
    double highest = 0;
    for (Index j = 0; j < n; ++j) {
      const double entry = coupling.matrix(k, j);
      if (entry == 0) continue;
      const double at_lower = entry * objective.bounds()->lower[j];
      const double at_upper = entry * objective.bounds()->upper[j];
      lowest += std::min(at_lower, at_upper);
      highest += std::max(at_lower, at_upper);
    }
    wire->add_lowest(lowest);
    wire->add_highest(highest);
  }
  return absl::OkStatus();
}

// Other data give other values and gradients, so those at two points stand in for the data.
std::string Fingerprint(const CheckedObjective& objective, const Sample& start) {
  StableHash hash;
  const auto add = [&](const Vector& numbers) {
    for (const double number : numbers) hash.Add(std::bit_cast<uint64_t>(number));
  };
  // A share of each parameter, and the size assumed for one that is smaller.
  constexpr double kNudge = 1e-3;
  const Sample nearby =
      objective.Evaluate(start.point + kNudge * start.point.cwiseAbs().cwiseMax(kNudge));
  for (const Sample* sample : {&start, &nearby}) {
    add(sample->gradient);
    hash.Add(std::bit_cast<uint64_t>(sample->value));
  }
  if (objective.bounds()) {
    add(objective.bounds()->lower);
    add(objective.bounds()->upper);
  }
  return absl::StrCat(absl::Hex(hash.value()));
}

}  // namespace

absl::StatusOr<v1::Profile> ProfileObjective(const Objective& objective) {
  ASSIGN_OR_RETURN(const CheckedObjective checked, CheckedObjective::Create(&objective));
  const Vector initial_point = objective.InitialPoint();
  if (initial_point.size() != objective.Dimension()) {
    return Failed("the initial point has length ", initial_point.size(), " instead of ",
                  objective.Dimension());
  }
  ASSIGN_OR_RETURN(const Sample start, checked.MustEvaluate(initial_point, "its initial point"));
  v1::Profile profile;
  profile.set_fingerprint(Fingerprint(checked, start));
  v1::CustomProfile* const custom = profile.mutable_custom();
  EncodeVector(start.point, custom->mutable_initial_point());
  if (const std::optional<Curvature> hessian = objective.Hessian(start.point)) {
    custom->set_hessian_form(EncodeForm(hessian->form()));
  }
  const absl::StatusOr<Vector> diagonal = checked.HessianDiagonal(start.point);
  custom->set_has_diagonal(diagonal.ok());
  double curvature =
      diagonal.ok() && diagonal->mean() > 0 ? diagonal->mean() : MeasureCurvature(checked, start);
  if (curvature == 0 && checked.bounds()) {
    const Vector borrowed = BorrowedCurvature(checked, start, Vector::Zero(start.point.size()), 0);
    curvature = (checked.bounds()->lower.array() < checked.bounds()->upper.array())
                    .select(borrowed, 0)
                    .mean();
  }
  custom->set_typical_curvature(std::min(curvature, kMaxMagnitude) /
                                static_cast<double>(objective.Terms()));
  custom->set_has_curvature_bound(objective.CurvatureBound().has_value());
  custom->set_nonconvex(!objective.IsConvex());
  const bool has_proximal_step = HasProximalStep(objective, start.point);
  custom->set_needs_solve(has_proximal_step || checked.bounds().has_value());
  custom->set_nonsmooth(custom->needs_solve() || !objective.IsSmooth());
  custom->set_subgradient_only(!objective.IsSmooth() && !has_proximal_step);
  custom->set_evaluates(true);
  custom->set_takes_differences(TakesDifferences(objective, start.point));
  if (custom->takes_differences()) {
    const double steepest = diagonal.ok() ? diagonal->cwiseAbs().maxCoeff() : curvature;
    custom->mutable_nonlinear()->set_objective_size(
        std::min(std::max(start.gradient.cwiseAbs().maxCoeff(), steepest), kMaxMagnitude));
  }
  if (checked.bounds() && custom->takes_differences() && !objective.KeepsBoundsPrivate()) {
    EncodeVector(checked.bounds()->lower, custom->mutable_lower());
    EncodeVector(checked.bounds()->upper, custom->mutable_upper());
  }
  for (const std::string& name : objective.ParameterNames()) {
    if (!IsUtf8(name)) return Failed("the parameter name ", Quoted(name), " is not UTF-8");
    custom->add_names(name);
  }
  custom->set_likelihood(objective.IsNegativeLogLikelihood());
  if (const std::optional<Coupling> coupling = objective.GetCoupling()) {
    RETURN_IF_ERROR(EncodeCoupling(*coupling, checked, custom->mutable_coupling()));
  }
  if (profile.ByteSizeLong() > kMaxMessageBytes - kMaxHelloBytes) {
    return Failed("the coupling, bounds and names are over the limit of ", kMaxMessageBytes,
                  " bytes");
  }
  return profile;
}

}  // namespace flexaladin::client
