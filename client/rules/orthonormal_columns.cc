#include "client/rules/orthonormal_columns.h"

#include <cmath>

#include "common/math/blas.h"
#include "common/net/protocol.h"

namespace flexaladin::client {

void OrthonormalColumns::Add(const Vector& column, const std::string& name) {
  const Index next = std::ssize(names_);
  if (next == vectors_.cols()) vectors_.conservativeResize(Eigen::NoChange, next + kBlock);
  vectors_.col(next) = column.stableNormalized();
  names_.push_back(name);
  if (next + 1 == rank_ + kBlock) Settle();
}

Eigen::Ref<const Matrix> OrthonormalColumns::Vectors() {
  Settle();
  return vectors_.leftCols(rank_);
}

// A row's leverage is the greatest share of a combination's squared length that it can hold.
std::optional<std::string> OrthonormalColumns::FindConcentrated() {
  const Eigen::Ref<const Matrix> basis = Vectors();
  Vector leverage = Vector::Zero(basis.rows());
  for (const auto column : basis.colwise()) leverage += column.cwiseAbs2();
  for (Index i = 0; i < basis.rows(); ++i) {
    // If a combination lies in two rows, one of them has at least half of it.
    if (leverage[i] < 0.5 - kLeastForOthers) continue;
    Vector shared = Vector::Zero(basis.rows());
    AddProduct(basis, Transpose::kNo, basis.row(i).transpose(), shared);
    shared[i] = 0;
    for (Index j = 0; j < basis.rows(); ++j) {
      const double held =
          (leverage[i] + leverage[j]) / 2 + std::hypot((leverage[i] - leverage[j]) / 2, shared[j]);
      if (held < 1 - kLeastForOthers) continue;
      Index heaviest = 0;
      basis.row(i).cwiseAbs().maxCoeff(&heaviest);
      return names_[heaviest];
    }
  }
  return std::nullopt;
}

void OrthonormalColumns::Project(Index first, Index count, Index from, Index to) {
  if (count == 0 || from == to) return;
  const auto known = vectors_.middleCols(from, to - from);
  auto block = vectors_.middleCols(first, count);
  Matrix weights(to - from, count);
  Matrix parts(block.rows(), count);
  // The second pass removes the first one's rounding.
  for (int pass = 0; pass < 2; ++pass) {
    Multiply(known, Transpose::kYes, block, Transpose::kNo, weights);
    Multiply(known, Transpose::kNo, weights, Transpose::kNo, parts);
    block -= parts;
  }
}

void OrthonormalColumns::Settle() {
  constexpr double kRounding = 1e-11;
  const Index settled = rank_;
  const Index end = std::ssize(names_);
  Project(settled, end - settled, 0, settled);
  for (Index k = settled; k < end; ++k) {
    Project(k, 1, settled, rank_);
    if (!(vectors_.col(k).norm() > kRounding)) continue;
    vectors_.col(rank_) = vectors_.col(k).normalized();
    std::swap(names_[rank_++], names_[k]);
  }
  names_.resize(rank_);
}

}  // namespace flexaladin::client
