#include "server/problem/identifiability.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <utility>

#include "common/math/blas.h"

namespace flexaladin::server {

Identifiability::Identifiability(const CoefficientScaling* units, const Curvature& information,
                                 const std::optional<Curvature>& all_hessians)
    : units_(units),
      count_(information.dimension()),
      covariance_(information),
      flat_(covariance_.undetermined()),
      kept_(count_) {
  std::iota(kept_.begin(), kept_.end(), 0);
  if (flat_.empty()) return;
  kept_ = IndependentColumns(information);
  if (all_hessians) {
    // An outlier that has since lost its weight can swamp the sum, so either matrix may vouch.
    const std::vector<Index> at_the_end = std::exchange(kept_, {});
    std::ranges::set_union(at_the_end, IndependentColumns(*all_hessians),
                           std::back_inserter(kept_));
  }
  const Matrix structure = all_hessians.value_or(information).ToMatrix();
  while (!kept_.empty()) {
    const SymmetricSolver solver(Curvature::Dense(structure(kept_, kept_)));
    covariance_ = all_hessians
                      ? SymmetricSolver(Curvature::Dense(information.ToMatrix()(kept_, kept_)))
                      : solver;
    // Columns that each pass may still be too nearly dependent together. That is no running off.
    const std::vector<Index>& dependent = solver.undetermined();
    if (dependent.empty() ||
        !std::ranges::binary_search(covariance_.undetermined(), dependent.back())) {
      LeaveOutOthers(structure, solver);
      return;
    }
    kept_.erase(kept_.begin() + dependent.back());
  }
  LeaveOutOthers(structure, covariance_);
}

void Identifiability::LeaveOutOthers(const Matrix& structure, const SymmetricSolver& solver) {
  // A smaller weight of one scaled feature in another is rounding.
  constexpr double kLeastWeight = 1e-9;
  for (Index j = 0; j < count_; ++j) {
    if (!Keeps(j)) left_out_.push_back(j);
  }
  dependence_.setZero(rank(), std::ssize(left_out_));
  moves_ = covariance_.null_space().rowwise().norm();
  if (kept_.empty()) return;
  // The features are taken from the last to the first, since a feature depends only on earlier
  // ones.
  for (Index d = dependence_.cols(); d-- > 0;) {
    const Index j = left_out_[d];
    dependence_.col(d) = solver.Solve(structure(kept_, j));
    Vector weights = Weights(j);
    if (weights(kept_).isZero(0)) continue;
    Vector idle = Vector::Unit(count_, j);
    idle(kept_) = (dependence_.col(d).array().abs() > kLeastWeight).select(-dependence_.col(d), 0);
    const Vector direction = units_->Change(idle);
    aliasings_.push_back({direction / direction[j], std::move(weights)});
  }
}

bool Identifiability::Keeps(Index j) const { return std::ranges::binary_search(kept_, j); }

Vector Identifiability::Reduce(const Vector& parameters) const {
  Vector reduced = parameters;
  if (left_out_.empty()) return reduced;
  reduced(kept_) += dependence_.lazyProduct(parameters(left_out_));
  reduced(left_out_).setZero();
  return reduced;
}

Vector Identifiability::Coefficients(const Vector& parameters) const {
  Vector coefficients = units_->Coefficients(parameters);
  for (const Aliasing& aliasing : aliasings_)
    coefficients -= aliasing.weights.dot(parameters) * aliasing.direction;
  return coefficients;
}

Vector Identifiability::Weights(Index j) const {
  Vector weights = units_->Weights(j, count_);
  for (const Aliasing& aliasing : aliasings_) weights -= aliasing.direction[j] * aliasing.weights;
  return weights;
}

void Identifiability::UseForErrors(const std::optional<Curvature>& information,
                                   const std::optional<Curvature>& score_products) {
  if (kept_.empty()) return;
  if (information)
    other_covariance_.emplace(Curvature::Dense(information->ToMatrix()(kept_, kept_)));
  if (score_products) filling_ = Curvature::Dense(score_products->ToMatrix()(kept_, kept_));
}

Vector Identifiability::TimesCovariance(const Vector& weights) const {
  const SymmetricSolver& bread = other_covariance_ ? *other_covariance_ : covariance_;
  return bread.Solve(filling_ ? *filling_ * bread.Solve(weights) : weights);
}

Matrix Identifiability::Covariance() const {
  Matrix weights(rank(), rank());
  Matrix solved(rank(), rank());
  for (Index k = 0; k < rank(); ++k) {
    weights.col(k) = Weights(kept_[k])(kept_);
    solved.col(k) = TimesCovariance(weights.col(k));
  }
  Matrix covariance(rank(), rank());
  if (rank() > 0) Multiply(weights, Transpose::kYes, solved, Transpose::kNo, covariance);
  return (covariance + covariance.transpose()) / 2;
}

Matrix Identifiability::ParameterCovariance() const {
  Matrix covariance = Matrix::Zero(count_, count_);
  for (Index k = 0; k < rank(); ++k)
    covariance(kept_, kept_[k]) = TimesCovariance(Vector::Unit(rank(), k));
  return covariance;
}

std::optional<double> Identifiability::Variance(Index j) const {
  // A coefficient stays put if its parameters' moves cancel to this share, or are that small.
  constexpr double kCancelled = 1e-5;
  const Vector all_weights = Weights(j);
  const Vector weights = all_weights(kept_);
  if (const Matrix& runs = covariance_.null_space(); runs.size() > 0) {
    const double uncancelled = weights.cwiseAbs().dot(moves_);
    const double own =
        std::abs(all_weights[j]) * (moves_.array() > 0).select(moves_, INFINITY).minCoeff();
    if ((runs.transpose() * weights).norm() > kCancelled * (uncancelled + own)) return std::nullopt;
  }
  return std::max(0.0, weights.dot(TimesCovariance(weights)));
}

}  // namespace flexaladin::server
