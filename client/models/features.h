#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin::client {

// A design matrix X, with a row for each observation. Large products use several threads, and give
// the same bits with any number of them.
class Features {
 public:
  virtual ~Features() = default;

  virtual Index rows() const = 0;
  virtual Index width() const = 0;

  virtual Vector Times(const Vector& coefficients) const = 0;
  virtual Vector TransposeTimes(const Vector& weights) const = 0;
  // X' w, where `weigh(first, z)` turns X times the coefficients into w, in place, for the rows
  // from `first` on. It reads X once, and may call `weigh` from several threads.
  using Weigh = std::function<void(Index first, Eigen::Ref<Vector> z)>;
  virtual Vector Sweep(const Vector& coefficients, const Weigh& weigh) const = 0;

  // A matrix with a column for each of `count` sets of rows: the sum of its rows times their
  // weights. A row whose label is negative is in none.
  virtual Matrix SumsBy(const std::vector<int>& labels, int count, const Vector& weights) const = 0;

  // The lower triangle of X' diag(weights) X, and its diagonal. No weight is negative.
  virtual Matrix Gram(const Vector& weights) const = 0;
  virtual Vector GramDiagonal(const Vector& weights) const = 0;
};

// `transposed` has a column for each observation.
std::unique_ptr<Features> MakeDenseFeatures(Matrix transposed);

}  // namespace flexaladin::client
