#include "client/nonlinear/nonlinear_program.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/nonlinear.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

void AppendEntries(const SparseMatrix& block, Index first_row, std::vector<Triplet>* entries) {
  for (Index j = 0; j < block.outerSize(); ++j) {
    for (SparseMatrix::InnerIterator entry(block, j); entry; ++entry)
      entries->emplace_back(first_row + entry.row(), j, entry.value());
  }
}

Vector LargestInEachRow(const SparseMatrix& matrix) {
  Vector largest = Vector::Zero(matrix.rows());
  for (Index j = 0; j < matrix.outerSize(); ++j) {
    for (SparseMatrix::InnerIterator entry(matrix, j); entry; ++entry)
      largest[entry.row()] = std::max(largest[entry.row()], std::abs(entry.value()));
  }
  return largest;
}

}  // namespace

absl::StatusOr<NonlinearProgram> NonlinearProgram::Create(const Objective* objective,
                                                          const Vector& link_units) {
  constexpr double kPush = 1e-2;
  ASSIGN_OR_RETURN(ConstrainedFunctions functions, ConstrainedFunctions::Create(objective));
  NonlinearProgram made(std::move(functions));
  const Index n = made.dimension();
  made.initial_point_ = objective->InitialPoint();
  if (made.initial_point_.size() != n)
    return Failed("the initial point has length ", made.initial_point_.size(), " instead of ", n);
  if (!made.initial_point_.allFinite()) return Failed("the initial point is not finite");
  RowMask at_most;
  RETURN_IF_ERROR(made.ReadLinks(&at_most));
  if (link_units.size() > 0 && link_units.size() != made.link_rows())
    return Failed("each step must share the same variables, and have the same rows of a coupling");
  made.ChooseUnits(link_units);
  ASSIGN_OR_RETURN(made.near_start_,
                   made.functions_.MustEvaluate(made.PushInside(made.initial_point_, kPush),
                                                "its initial point"));

  const ConstrainedSample& start = made.near_start_;
  std::vector<double> offsets;
  std::vector<bool> inequalities;
  const auto add_row = [&](Index source, double factor, double limit, bool inequality) {
    if (!std::isfinite(limit)) return;
    made.terms_.emplace_back(std::ssize(offsets), source, factor);
    offsets.push_back(factor * limit);
    inequalities.push_back(inequality);
  };
  const auto add_limits = [&](const Bounds& limits, Index first_source, const Vector& scales) {
    for (Index j = 0; j < scales.size(); ++j) {
      const bool ranged = limits.lower[j] < limits.upper[j];
      if (ranged) add_row(first_source + j, -scales[j], limits.lower[j], true);
      add_row(first_source + j, scales[j], limits.upper[j], ranged);
    }
  };
  add_limits(made.functions_.bounds(), 0, made.units_.cwiseInverse());
  made.bound_rows_ = std::ssize(offsets);
  add_limits(made.functions_.limits(), n, made.ConstraintScales(start));
  const Index first_link = n + start.constraints.size();
  for (Index k = 0; k < made.link_rows(); ++k)
    add_row(first_link + k, link_units.size() > 0 ? 1 / link_units[k] : 1, 0, at_most[k]);

  const Index rows = std::ssize(offsets);
  made.offsets_ = Eigen::Map<const Vector>(offsets.data(), rows);
  made.inequalities_ = RowMask::NullaryExpr(rows, [&](Index k) -> bool { return inequalities[k]; });
  made.selection_.resize(rows, first_link + made.link_rows());
  made.selection_.setFromTriplets(made.terms_.begin(), made.terms_.end());
  return made;
}

absl::Status NonlinearProgram::ReadLinks(RowMask* at_most) {
  const Coupling coupling =
      functions_.raw().GetCoupling().value_or(Coupling{Matrix(0, dimension()), Vector()});
  RETURN_IF_ERROR(CheckCouplingShape(coupling, dimension()));
  if (!coupling.matrix.allFinite() || !coupling.share.allFinite())
    return Failed("the coupling is not finite");
  std::vector<Triplet> entries;
  for (const SharedVariable& each : functions_.shared())
    entries.emplace_back(std::ssize(entries), each.index, 1);
  const Index shared = std::ssize(entries);
  AppendEntries(coupling.matrix.sparseView(), shared, &entries);
  links_.resize(shared + coupling.share.size(), dimension());
  links_.setFromTriplets(entries.begin(), entries.end());
  shares_ = Vector::Zero(link_rows());
  shares_.tail(coupling.share.size()) = coupling.share;
  *at_most = RowMask::Constant(link_rows(), false);
  for (Index k = 0; k < std::ssize(coupling.at_most); ++k)
    (*at_most)[shared + k] = coupling.at_most[k];
  return absl::OkStatus();
}

void NonlinearProgram::ChooseUnits(const Vector& link_units) {
  const Bounds& bounds = functions_.bounds();
  units_ = Vector::NullaryExpr(dimension(), [&](Index j) {
    return UnitOfVariable(initial_point_[j], bounds.lower[j], bounds.upper[j]);
  });
  own_link_units_ = LargestInEachRow(links_ * units_.asDiagonal());
  for (double& unit : own_link_units_) unit = unit > 0 ? UnitForSize(unit) : 0;
  const std::vector<SharedVariable>& shared = functions_.shared();
  for (Index k = 0; k < std::min(std::ssize(shared), link_units.size()); ++k)
    units_[shared[k].index] = link_units[k];
}

// The first slacks, the penalty and the tolerance all suit rows of a moderate size. A gradient that
// is small at the start may be so by chance, so a row is enlarged only if its value is small too.
Vector NonlinearProgram::ConstraintScales(const ConstrainedSample& at) const {
  constexpr double kSteepest = 100;
  constexpr double kMostEnlarged = 1e12;
  const Vector slopes = LargestInEachRow(at.jacobian * units_.asDiagonal());
  const Bounds& limits = functions_.limits();
  return Vector::NullaryExpr(slopes.size(), [&](Index k) {
    double size = slopes[k];
    for (const double limit : {limits.lower[k], limits.upper[k]}) {
      if (std::isfinite(limit)) size = std::max(size, std::abs(at.constraints[k] - limit));
    }
    if (slopes[k] > kSteepest) return kSteepest / slopes[k];
    return size > 0 && size < 1 ? std::min(1 / size, kMostEnlarged) : 1;
  });
}

Vector NonlinearProgram::PushInside(const Vector& point, double push) const {
  const Bounds& bounds = functions_.bounds();
  // Beside a huge bound, a margin of `push` would be lost in rounding.
  const Vector inside = point.cwiseMax(bounds.lower).cwiseMin(bounds.upper);
  const Vector unit = units_.cwiseMax(1e-6 * inside.cwiseAbs());
  const Vector margin = push * (bounds.upper - bounds.lower).cwiseMin(unit);
  return point.cwiseMax(bounds.lower + margin).cwiseMin(bounds.upper - margin);
}

Vector NonlinearProgram::Rows(const ConstrainedSample& at) const {
  Vector values(sources());
  values << at.point, at.constraints, links_ * at.point - shares_;
  return selection_ * values - offsets_;
}

SparseMatrix NonlinearProgram::Jacobian(const ConstrainedSample& at) const {
  std::vector<Triplet> entries;
  entries.reserve(dimension() + at.jacobian.nonZeros() + links_.nonZeros());
  for (Index j = 0; j < dimension(); ++j) entries.emplace_back(j, j, 1);
  AppendEntries(at.jacobian, dimension(), &entries);
  AppendEntries(links_, sources() - link_rows(), &entries);
  SparseMatrix of_sources(sources(), dimension());
  of_sources.setFromTriplets(entries.begin(), entries.end());
  return SparseMatrix(selection_ * of_sources) * units_.asDiagonal();
}

absl::StatusOr<SparseMatrix> NonlinearProgram::Hessian(const ConstrainedSample& at, double weight,
                                                       const Vector& multipliers) const {
  const Vector of_constraints = ToSources(multipliers).segment(dimension(), at.constraints.size());
  ASSIGN_OR_RETURN(const SparseMatrix hessian,
                   functions_.Hessian(at, weight, of_constraints, units_));
  return SparseMatrix(units_.asDiagonal() * hessian * units_.asDiagonal());
}

absl::StatusOr<double> NonlinearProgram::ObjectiveSize(const ConstrainedSample& at) const {
  ASSIGN_OR_RETURN(const SparseMatrix hessian, Hessian(at, 1, Vector::Zero(rows())));
  const Vector diagonal = hessian.diagonal();
  if (!diagonal.allFinite()) return Failed("the objective's Hessian is not finite");
  return std::max(Gradient(at).cwiseAbs().maxCoeff(), diagonal.cwiseAbs().maxCoeff());
}

Vector NonlinearProgram::FromSources(const Vector& multipliers) const {
  return Vector::NullaryExpr(rows(), [&](Index k) {
    const double own = multipliers[terms_[k].col()] / terms_[k].value();
    return inequalities_[k] ? std::max(own, 0.0) : own;
  });
}

std::string NonlinearProgram::NameRow(Index row) const {
  const Index source = terms_[row].col();
  const char* const side = terms_[row].value() > 0 ? "the upper " : "the lower ";
  if (source < dimension()) {
    return absl::StrCat(inequalities_[row] ? side : "the fixed ",
                        inequalities_[row] ? "bound of " : "value of ",
                        functions_.NameParameter(source));
  }
  const Index link = row - (rows() - link_rows());
  if (link < 0) {
    return absl::StrCat(inequalities_[row] ? absl::StrCat(side, "limit of ") : "",
                        functions_.NameConstraint(source - dimension()));
  }
  const std::vector<SharedVariable>& shared = functions_.shared();
  if (link < std::ssize(shared)) return "the agreement on " + Quoted(shared[link].name);
  return absl::StrCat("row ", link - std::ssize(shared) + 1, " of the coupling");
}

Array NonlinearProgram::RowSizes() const { return offsets_.array().abs().max(1); }

}  // namespace flexaladin::client
