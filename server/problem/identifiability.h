#pragma once

#include <optional>
#include <vector>

#include "common/math/linear_algebra.h"
#include "server/problem/coefficient_scaling.h"

namespace flexaladin::server {

// What the data determine of a regression's coefficients.
//
// The information is flat in a direction for one of two reasons. If no row ever felt it, a column
// depends on earlier ones, and is left out as in R. Otherwise the estimate has run off along it,
// and every coefficient that moves with it is infinite.
class Identifiability {
 public:
  // `all_hessians` is the information added up over the rounds. Without it, every flat direction
  // counts as a dependence. Borrows `units`.
  Identifiability(const CoefficientScaling* units, const Curvature& information,
                  const std::optional<Curvature>& all_hessians);

  // The parameters that take part in a flat direction of either kind.
  const std::vector<Index>& flat() const { return flat_; }
  // How many coefficients stay, infinite ones included.
  Index rank() const { return std::ssize(kept_); }
  // Less the directions in which they have run off.
  Index finite_rank() const { return covariance_.rank(); }
  bool Keeps(Index j) const;

  // Takes the variances from another information matrix, and from a sandwich with this filling.
  void UseForErrors(const std::optional<Curvature>& information,
                    const std::optional<Curvature>& score_products);

  // Parameters that give the same predictions, with those that are left out at zero.
  Vector Reduce(const Vector& parameters) const;
  // The coefficients of reduced parameters. Those that are left out are zero.
  Vector Coefficients(const Vector& parameters) const;
  // The variance of a coefficient that stays, at a dispersion of 1. Nothing if it is infinite.
  std::optional<double> Variance(Index j) const;
  // The covariance of the coefficients that stay, in order. An entry means nothing if either is
  // infinite.
  Matrix Covariance() const;

  // That of all the parameters, with 0 for those that are left out.
  Matrix ParameterCovariance() const;

 private:
  // Centred parts can give weight to a coefficient that is left out. `direction` changes no
  // prediction and is 1 in that coefficient, whose weights in the parameters are `weights`.
  struct Aliasing {
    Vector direction;
    Vector weights;
  };

  // Works out how the parameters that are not in `kept_` depend on those that are. `solver` is for
  // the latter's part of `structure`.
  void LeaveOutOthers(const Matrix& structure, const SymmetricSolver& solver);
  Vector Weights(Index j) const;
  // The covariance of the parameters that stay, times a vector.
  Vector TimesCovariance(const Vector& weights) const;

  const CoefficientScaling* units_;
  Index count_;
  SymmetricSolver covariance_;
  std::optional<SymmetricSolver> other_covariance_;
  std::optional<Curvature> filling_;
  std::vector<Index> flat_;
  std::vector<Index> kept_;
  std::vector<Index> left_out_;
  // Each feature that is left out, as a combination of those that stay.
  Matrix dependence_;
  std::vector<Aliasing> aliasings_;
  // How far each parameter that stays moves in the directions that have run off, if any have.
  Vector moves_;
};

}  // namespace flexaladin::server
