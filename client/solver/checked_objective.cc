#include "client/solver/checked_objective.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/math/linear_algebra.h"
#include "common/net/protocol.h"
#include "common/util/status.h"

namespace flexaladin::client {

bool Sample::usable() const {
  return std::abs(value) <= kMaxMagnitude && gradient.size() == point.size() &&
         (gradient.array().abs() <= kMaxMagnitude).all() &&
         (point.array().abs() <= kMaxMagnitude).all();
}

CheckedObjective::CheckedObjective(const Objective* objective, std::optional<Bounds> bounds)
    : objective_(objective), bounds_(std::move(bounds)) {}

absl::StatusOr<CheckedObjective> CheckedObjective::Create(const Objective* objective) {
  const Index n = objective->Dimension();
  if (n < 1 || n > kMaxDimension) {
    return Failed("the objective has dimension ", n, ", and the limits are 1 and ", kMaxDimension,
                  ", or ", kMaxWeights, " if it is stochastic");
  }
  std::optional<Bounds> bounds = objective->GetBounds();
  if (bounds && (bounds->lower.size() != n || bounds->upper.size() != n ||
                 !(bounds->lower.array() <= bounds->upper.array()).all())) {
    return Failed("the objective's bounds must have length ", n, ", with lower <= upper");
  }
  return CheckedObjective(objective, std::move(bounds));
}

Vector CheckedObjective::Clamp(Vector point) const {
  if (bounds_) point = point.cwiseMax(bounds_->lower).cwiseMin(bounds_->upper);
  return point;
}

Sample CheckedObjective::Evaluate(Vector point) const {
  Sample sample{.point = Clamp(std::move(point))};
  sample.gradient = Vector::Zero(sample.point.size());
  sample.value = objective_->Evaluate(sample.point, &sample.gradient);
  return sample;
}

absl::StatusOr<Sample> CheckedObjective::MustEvaluate(Vector point, absl::string_view where) const {
  Sample sample = Evaluate(std::move(point));
  if (sample.usable()) return sample;
  return Failed("the objective has no finite value and gradient of length ", sample.point.size(),
                " at ", where);
}

absl::StatusOr<std::optional<Curvature>> CheckedObjective::OwnHessian(const Vector& point) const {
  std::optional<Curvature> hessian = objective_->Hessian(point);
  if (hessian) RETURN_IF_ERROR(CheckShape(*hessian, "Hessian"));
  return hessian;
}

absl::StatusOr<Curvature> CheckedObjective::Hessian(const Vector& point) const {
  ASSIGN_OR_RETURN(Curvature hessian, Check(objective_->Hessian(point), "Hessian"));
  return objective_->IsConvex() ? std::move(hessian) : FlipNegativeCurvature(std::move(hessian));
}

absl::StatusOr<Vector> CheckedObjective::HessianDiagonal(const Vector& point) const {
  std::optional<Vector> diagonal = objective_->HessianDiagonal(point);
  std::optional<Curvature> curvature;
  if (diagonal) curvature = Curvature::Diagonal(*std::move(diagonal));
  ASSIGN_OR_RETURN(curvature, Check(std::move(curvature), "Hessian diagonal"));
  return curvature->values().cwiseAbs();
}

absl::StatusOr<Curvature> CheckedObjective::CurvatureBound() const {
  return Check(objective_->CurvatureBound(), "curvature bound");
}

absl::Status CheckedObjective::CheckShape(const Curvature& curvature,
                                          absl::string_view what) const {
  const Index n = objective_->Dimension();
  if (curvature.dimension() != n ||
      curvature.values().size() != Curvature::ValueCount(curvature.form(), n)) {
    return Failed("the objective's ", what, " is not that of a ", n, " x ", n, " matrix");
  }
  if (curvature.form() == Curvature::Form::kDense && n > kMaxDenseDimension) {
    return Failed("a dense ", what, " of dimension ", n, " is over the limit of ",
                  kMaxDenseDimension);
  }
  return absl::OkStatus();
}

absl::StatusOr<Curvature> CheckedObjective::Check(std::optional<Curvature> curvature,
                                                  absl::string_view what) const {
  if (!curvature) return Failed("the algorithm needs the objective's ", what, ", and it gave none");
  RETURN_IF_ERROR(CheckShape(*curvature, what));
  if (!std::isfinite(curvature->values().sum()))
    return Failed("the objective's ", what, " is not finite");
  return *std::move(curvature);
}

absl::Status CheckCouplingShape(const Coupling& coupling, Index dimension) {
  const Index rows = coupling.share.size();
  if (coupling.matrix.cols() != dimension || coupling.matrix.rows() != rows) {
    return Failed("the coupling's matrix is ", coupling.matrix.rows(), " x ",
                  coupling.matrix.cols(), ", but its share and the objective make it ", rows, " x ",
                  dimension);
  }
  if (coupling.at_most.empty() || std::ssize(coupling.at_most) == rows) return absl::OkStatus();
  return Failed("the coupling's at_most has length ", coupling.at_most.size(), " instead of ",
                rows);
}

Vector BorrowedCurvature(const CheckedObjective& objective, const Sample& at,
                         const Vector& diagonal, double usual) {
  // An entry above this share of what it would borrow is enough.
  constexpr double kEnough = 0.05;
  // A parameter that cannot move is this much stiffer, so that no step counts on it.
  constexpr double kFixed = 1e6;
  if (!objective.bounds()) return Vector::Zero(diagonal.size());
  const Eigen::ArrayXd range = objective.bounds()->upper - objective.bounds()->lower;
  // What it costs to cross each range. A parameter that has no slope either takes the others'.
  const Eigen::ArrayXd own = range.isFinite().select(at.gradient.array().abs() * range, 0);
  const auto flat = diagonal.array() == 0;
  const Eigen::ArrayXd spread = (own == 0 && flat).select(own.mean(), own) / (2 * range.square());
  const Eigen::ArrayXd entries = (spread == 0 && flat).select(usual, spread);
  const Vector borrowed = (range > 0 && diagonal.array() <= kEnough * entries).select(entries, 0);
  return (range == 0).select(kFixed * std::max((diagonal + borrowed).maxCoeff(), 1.0), borrowed);
}

}  // namespace flexaladin::client
