#include "client/nonlinear/constrained_functions.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/nonlinear.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// The first entry whose limits leave no finite value between them.
std::optional<Index> FindEmptyRange(const Bounds& bounds) {
  for (Index j = 0; j < bounds.lower.size(); ++j) {
    if (!(bounds.lower[j] <= bounds.upper[j] && bounds.lower[j] <= kMaxMagnitude &&
          bounds.upper[j] >= -kMaxMagnitude))
      return j;
  }
  return std::nullopt;
}

// Other solvers' users write 1e20 for a limit that is not there.
Bounds WithoutHugeLimits(const Bounds& bounds) {
  constexpr double kNoLimit = 1e19;
  const auto ranged = bounds.lower.array() < bounds.upper.array();
  return {(ranged && bounds.lower.array() <= -kNoLimit).select(-INFINITY, bounds.lower),
          (ranged && bounds.upper.array() >= kNoLimit).select(INFINITY, bounds.upper)};
}

}  // namespace

bool ConstrainedSample::usable() const {
  return Sample::usable() && (constraints.array().abs() <= kMaxMagnitude).all() &&
         (jacobian.coeffs().abs() <= kMaxMagnitude).all();
}

ConstrainedFunctions::ConstrainedFunctions(CheckedObjective checked)
    : checked_(std::move(checked)),
      constrained_(dynamic_cast<const ConstrainedObjective*>(&checked_.raw())),
      parameter_names_(raw().ParameterNames()) {
  const Vector none = Vector::Constant(raw().Dimension(), INFINITY);
  bounds_ = WithoutHugeLimits(checked_.bounds().value_or(Bounds{-none, none}));
}

absl::StatusOr<ConstrainedFunctions> ConstrainedFunctions::Create(const Objective* objective) {
  ASSIGN_OR_RETURN(CheckedObjective checked, CheckedObjective::Create(objective));
  ConstrainedFunctions made(std::move(checked));
  if (const size_t names = made.parameter_names_.size();
      names > 0 && std::cmp_not_equal(names, made.dimension())) {
    return Failed("the objective gives ", Counted(names, "name"), " for ",
                  Counted(made.dimension(), "parameter"));
  }
  if (const std::optional<Index> j = FindEmptyRange(made.bounds_))
    return Failed("the bounds of ", made.NameParameter(*j), " leave it no finite value");
  RETURN_IF_ERROR(made.ReadConstraints());
  RETURN_IF_ERROR(made.ReadSharedVariables());
  return made;
}

absl::Status ConstrainedFunctions::ReadConstraints() {
  if (constrained_ == nullptr) return absl::OkStatus();
  const Bounds given = constrained_->ConstraintBounds();
  const Index count = given.lower.size();
  if (given.upper.size() != count) {
    return Failed("the constraints have ", Counted(count, "lower limit"), " but ",
                  Counted(given.upper.size(), "upper limit"));
  }
  constraint_names_ = constrained_->ConstraintNames();
  if (!constraint_names_.empty() && std::ssize(constraint_names_) != count) {
    return Failed("the objective gives ", Counted(constraint_names_.size(), "name"), " for ",
                  Counted(count, "constraint"));
  }
  if (const std::optional<Index> j = FindEmptyRange(given))
    return Failed("the limits of ", NameConstraint(*j), " leave it no finite value");
  limits_ = WithoutHugeLimits(given);
  return absl::OkStatus();
}

absl::Status ConstrainedFunctions::ReadSharedVariables() {
  if (auto listed = constrained_ != nullptr ? constrained_->SharedVariables() : std::nullopt) {
    shared_ = *std::move(listed);
  } else if (!raw().GetCoupling()) {
    for (Index j = 0; j < dimension(); ++j)
      shared_.push_back(
          {parameter_names_.empty() ? UsualParameterName(j) : parameter_names_[j], j});
  }
  for (const auto& [name, index] : shared_) {
    if (!IsUtf8(name)) return Failed("the name ", Quoted(name), " is not UTF-8");
    if (index >= 0 && index < dimension()) continue;
    return Failed("the shared variable ", Quoted(name), " has the index ", index,
                  ", and the objective has dimension ", dimension());
  }
  return absl::OkStatus();
}

std::string ConstrainedFunctions::NameParameter(Index index) const {
  if (!parameter_names_.empty()) return Quoted(parameter_names_[index]);
  const auto found = std::ranges::find(shared_, index, &SharedVariable::index);
  return found != shared_.end() ? Quoted(found->name) : absl::StrCat("parameter ", index + 1);
}

std::string ConstrainedFunctions::NameConstraint(Index index) const {
  return constraint_names_.empty() ? absl::StrCat("constraint ", index + 1)
                                   : Quoted(constraint_names_[index]);
}

absl::StatusOr<ConstrainedSample> ConstrainedFunctions::Evaluate(Vector point) const {
  const Index count = limits_.lower.size();
  ConstrainedSample sample{checked_.Evaluate(std::move(point)), {}, {count, dimension()}};
  if (sample.gradient.size() != dimension())
    return Failed("the gradient has length ", sample.gradient.size(), " instead of ", dimension());
  if (constrained_ == nullptr) return sample;
  sample.constraints = constrained_->Constraints(sample.point, &sample.jacobian);
  sample.jacobian.makeCompressed();
  if (sample.constraints.size() == count && sample.jacobian.rows() == count &&
      sample.jacobian.cols() == dimension())
    return sample;
  return Failed("there are ", Counted(sample.constraints.size(), "constraint"), " with a ",
                sample.jacobian.rows(), " x ", sample.jacobian.cols(),
                " Jacobian, but their limits and the objective make it ", count, " x ",
                dimension());
}

absl::StatusOr<ConstrainedSample> ConstrainedFunctions::MustEvaluate(
    Vector point, absl::string_view where) const {
  ASSIGN_OR_RETURN(ConstrainedSample sample, Evaluate(std::move(point)));
  if (sample.usable()) return sample;
  const Vector sizes =
      sample.constraints.cwiseAbs() + sample.jacobian.cwiseAbs() * Vector::Ones(dimension());
  for (Index j = 0; j < sizes.size(); ++j) {
    if (!(sizes[j] <= kMaxMagnitude))
      return Failed(NameConstraint(j), " has no finite value and gradient at ", where);
  }
  return Failed("the objective has no finite value and gradient at ", where);
}

absl::StatusOr<std::optional<SparseMatrix>> ConstrainedFunctions::OwnHessian(
    const Vector& point, double weight, const Vector& multipliers) const {
  std::optional<SparseMatrix> given;
  if (constrained_ != nullptr) given = constrained_->LagrangianHessian(point, weight, multipliers);
  if (given && (given->rows() != dimension() || given->cols() != dimension())) {
    return Failed("the Hessian is ", given->rows(), " x ", given->cols(),
                  ", and the objective has dimension ", dimension());
  }
  if (given) return SparseMatrix(given->triangularView<Eigen::Lower>());
  if (multipliers.size() > 0) return std::nullopt;
  ASSIGN_OR_RETURN(const std::optional<Curvature> plain, checked_.OwnHessian(point));
  if (!plain) return std::nullopt;
  if (plain->form() != Curvature::Form::kDense)
    return SparseMatrix(Vector(weight * plain->ToDiagonal()).asDiagonal());
  return SparseMatrix(
      Matrix((weight * plain->ToMatrix()).triangularView<Eigen::Lower>()).sparseView());
}

absl::StatusOr<SparseMatrix> ConstrainedFunctions::Hessian(const ConstrainedSample& at,
                                                           double weight, const Vector& multipliers,
                                                           const Vector& units) const {
  // Longer than suits exact gradients, since these may come from differences themselves.
  constexpr double kRelativeStep = 1e-6;
  ASSIGN_OR_RETURN(const auto own, OwnHessian(at.point, weight, multipliers));
  if (own) return *own;
  std::vector<Triplet> entries;
  for (Index j = 0; j < dimension(); ++j) {
    const double above = bounds_.upper[j] - at.point[j];
    const double below = at.point[j] - bounds_.lower[j];
    const double step =
        kRelativeStep * std::min(std::max(units[j], std::abs(at.point[j])), above + below);
    Vector point = at.point;
    point[j] += above >= step ? step : -step;
    if (point[j] == at.point[j]) continue;
    ASSIGN_OR_RETURN(const ConstrainedSample beside, Evaluate(point));
    const Vector change = weight * (beside.gradient - at.gradient) +
                          SparseMatrix(beside.jacobian - at.jacobian).transpose() * multipliers;
    for (Index i = 0; i < dimension(); ++i) {
      if (change[i] == 0) continue;
      // An entry beside the diagonal is measured twice.
      entries.emplace_back(std::max(i, j), std::min(i, j),
                           change[i] / (point[j] - at.point[j]) / (i == j ? 1 : 2));
    }
  }
  SparseMatrix hessian(dimension(), dimension());
  hessian.setFromTriplets(entries.begin(), entries.end());
  return hessian;
}

}  // namespace flexaladin::client
