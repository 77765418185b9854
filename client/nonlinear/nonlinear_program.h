#pragma once

#include <string>
#include <vector>

#include "client/nonlinear/constrained_functions.h"

namespace flexaladin::client {

using Array = Eigen::ArrayXd;
using RowMask = Eigen::Array<bool, Eigen::Dynamic, 1>;

// A site's problem in the form that the interior-point method takes: each row is r(x) = 0 or
// r(x) <= 0. The rows are the bounds, then the scaled constraints, and last the linked values of
// nonlinear.proto, from which the consensus has yet to be taken.
//
// The rows' sources are the parameters, the constraints and the linked values, one after another.
// A point is in the user's units, but derivatives and steps count in units().
class NonlinearProgram {
 public:
  // Borrows the objective, and scales its variables and constraints as they are at its initial
  // point. `link_units` is as in NonlinearRequest, or empty for those that suit this site alone.
  static absl::StatusOr<NonlinearProgram> Create(const Objective* objective,
                                                 const Vector& link_units = {});

  const ConstrainedFunctions& functions() const { return functions_; }
  Index dimension() const { return functions_.dimension(); }
  Index rows() const { return offsets_.size(); }
  Index bound_rows() const { return bound_rows_; }
  Index link_rows() const { return links_.rows(); }
  const RowMask& inequalities() const { return inequalities_; }
  const Vector& initial_point() const { return initial_point_; }
  const Vector& units() const { return units_; }
  // As in NonlinearProfile.
  const Vector& own_link_units() const { return own_link_units_; }
  // Each variable's size in its unit, and at least 1.
  Array SizesOf(const Vector& point) const { return (point.array() / units_.array()).abs().max(1); }
  // The functions near the initial point, and strictly within the bounds.
  const ConstrainedSample& near_start() const { return near_start_; }

  // The nearest point that is `push` inside the bounds, or that share of a narrower range.
  Vector PushInside(const Vector& point, double push) const;

  Vector Rows(const ConstrainedSample& at) const;
  Vector Gradient(const ConstrainedSample& at) const { return at.gradient.cwiseProduct(units_); }
  SparseMatrix Jacobian(const ConstrainedSample& at) const;
  // The lower triangle of the Hessian of weight * f + multipliers'r.
  absl::StatusOr<SparseMatrix> Hessian(const ConstrainedSample& at, double weight,
                                       const Vector& multipliers) const;
  // As in NonlinearProfile.
  absl::StatusOr<double> ObjectiveSize(const ConstrainedSample& at) const;

  // Converts between the multipliers of the rows and of their sources. A source's multiplier is
  // positive at its upper limit, and negative at its lower.
  Vector ToSources(const Vector& multipliers) const { return selection_.transpose() * multipliers; }
  Vector FromSources(const Vector& multipliers) const;
  Index sources() const { return selection_.cols(); }

  // For a message: "the upper bound of 'speed'".
  std::string NameRow(Index row) const;
  // A row is this multiple of its source.
  double FactorOf(Index row) const { return terms_[row].value(); }
  // What a row's violation is measured against: 1, or its limit if that is larger.
  Array RowSizes() const;

 private:
  explicit NonlinearProgram(ConstrainedFunctions functions) : functions_(std::move(functions)) {}

  absl::Status ReadLinks(RowMask* at_most);
  void ChooseUnits(const Vector& link_units);
  Vector ConstraintScales(const ConstrainedSample& at) const;

  ConstrainedFunctions functions_;
  Vector initial_point_;
  Vector units_;
  Vector own_link_units_;
  ConstrainedSample near_start_;
  // The linked values are links_ x - shares_.
  SparseMatrix links_;
  Vector shares_;
  // The rows are selection_ sources - offsets_. Each has one entry, which is also in terms_.
  SparseMatrix selection_;
  std::vector<Triplet> terms_;
  Vector offsets_;
  RowMask inequalities_;
  Index bound_rows_ = 0;
};

}  // namespace flexaladin::client
