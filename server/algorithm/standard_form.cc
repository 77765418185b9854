#include "server/algorithm/standard_form.h"

#include <algorithm>
#include <cmath>

namespace flexaladin::server {
namespace {

// Gives a size to those variables that lack one and share a row with something that has one.
void SpreadAlongRows(const StandardForm& form, Vector* sizes) {
  for (bool spreading = true; spreading && (sizes->array() == 0).any();) {
    spreading = false;
    const Vector in_row = form.right_side.cwiseAbs() + form.rows.cwiseAbs() * *sizes;
    for (Index j = 0; j < sizes->size(); ++j) {
      double least = INFINITY;
      for (Index k = 0; (*sizes)[j] == 0 && k < in_row.size(); ++k) {
        if (in_row[k] > 0) least = std::min(least, in_row[k] / std::abs(form.rows(k, j)));
      }
      if (!std::isfinite(least) || least == 0) continue;
      (*sizes)[j] = least;
      spreading = true;
    }
  }
}

// A variable beside a wall, such as that of x log x, is far stiffer than the rest. This is how far
// each can move before it costs out of all proportion to the median.
Vector StiffestReach(const StandardForm& form, const Vector& sizes) {
  constexpr double kOutOfProportion = 1e10;
  const Vector all = form.CostsOf(sizes);
  Vector costs = all(Where(all.array() > 0));
  if (costs.size() == 0) return sizes;
  std::sort(costs.begin(), costs.end());
  return (kOutOfProportion * costs[(costs.size() - 1) / 2] / form.hessian.Diagonal().array())
      .sqrt();
}

// Farkas's lemma: the rows cannot be met if their weighted sum cannot be, within the bounds.
bool ProvesUnmet(const StandardForm& form, const Vector& weights) {
  constexpr double kRoundedProof = 1e-9;
  const Vector pull = form.rows.transpose() * weights;
  const Vector pull_sizes = form.rows.cwiseAbs().transpose() * weights.cwiseAbs();
  double least = -weights.dot(form.unmet);
  double terms = weights.cwiseAbs().dot(form.row_sizes);
  for (Index j = 0; j < pull.size(); ++j) {
    if (std::abs(pull[j]) <= kRoundedProof * pull_sizes[j]) continue;
    const double term = pull[j] * (pull[j] > 0 ? form.lower[j] : form.upper[j]);
    least += term;
    terms += std::abs(term);
  }
  return least > kRoundedProof * terms;
}

}  // namespace

StandardForm::StandardForm(const Blocks& curvature, const Vector& gradient, const Vector& from,
                           const Constraints& constraints)
    : hessian(curvature),
      unmet(constraints.right_side - constraints.rows * from),
      right_side(constraints.right_side),
      row_sizes(constraints.RowSizes(from)) {
  const Index n = from.size();
  const Index slacks = constraints.at_most.count();
  const auto padded = [&](const Vector& head, double tail) {
    Vector whole = Vector::Constant(n + slacks, tail);
    whole.head(n) = head;
    return whole;
  };
  if (slacks > 0) hessian.Append(Curvature::Scalar(slacks, 0));
  slope = padded(gradient, 0);
  lower = padded(constraints.lower - from, 0);
  upper = padded(constraints.upper - from, INFINITY);
  center = padded(from, 0);
  rows = Matrix::Zero(constraints.rows.rows(), n + slacks);
  rows.leftCols(n) = constraints.rows;
  for (Index k = 0, slack = n; k < rows.rows(); ++k) {
    if (constraints.at_most[k]) rows(k, slack++) = 1;
  }
}

Vector StandardForm::CostsOf(const Vector& sizes) const {
  return (slope.cwiseAbs() + hessian.Diagonal().cwiseProduct(sizes)).cwiseProduct(sizes);
}

Vector StandardForm::GuessSizes(bool by_bounds) const {
  Vector sizes = Vector::Zero(center.size());
  for (const Vector* bounds : {&lower, &upper}) {
    const Vector own = (*bounds + center).cwiseAbs();
    if (by_bounds) sizes = sizes.cwiseMax(own.array().isFinite().select(own, 0));
  }
  SpreadAlongRows(*this, &sizes);
  // The other parameters are scaled to cost as much as those with a known range, or else as much as
  // Newton's step would gain.
  const Vector diagonal = hessian.Diagonal();
  double cost = CostsOf(sizes).maxCoeff();
  if (cost == 0)
    cost = (diagonal.array() > 0).select(slope.cwiseAbs2().cwiseQuotient(diagonal), 0).maxCoeff();
  cost = std::max(cost, CostsOf(center.cwiseAbs()).maxCoeff());
  if (cost == 0) cost = 1;
  // A slope can be a crumb too, so the curved variables come first.
  for (const bool curved : {true, false}) {
    for (Index j = 0; j < sizes.size(); ++j) {
      const double size = cost / (std::abs(slope[j]) + std::sqrt(cost * diagonal[j]));
      if (sizes[j] == 0 && std::isfinite(size) && (diagonal[j] > 0) == curved) sizes[j] = size;
    }
    SpreadAlongRows(*this, &sizes);
  }
  sizes = sizes.cwiseMin(StiffestReach(*this, sizes)).cwiseMax(center.cwiseAbs());
  return (sizes.array() > 0).select(sizes, 1);
}

// The multipliers of rows that cannot be met grow without end, and soon dwarf the others.
std::vector<Index> StandardForm::UnmetRows(const Vector& multipliers, const Vector& sizes) const {
  std::vector<Index> found;
  if (multipliers.size() == 0) return found;
  const Eigen::ArrayXd weights =
      multipliers.cwiseAbs().cwiseProduct(row_sizes + rows.cwiseAbs() * sizes);
  for (const double least : {1e-1, 1e-3, 1e-6, 0.0}) {
    const Vector heavy = (weights >= least * weights.maxCoeff()).select(multipliers, 0);
    if (!ProvesUnmet(*this, heavy)) continue;
    for (Index k = 0; k < heavy.size(); ++k) {
      if (heavy[k] != 0) found.push_back(k);
    }
    break;
  }
  return found;
}

}  // namespace flexaladin::server
