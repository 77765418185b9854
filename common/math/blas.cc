#include "common/math/blas.h"

#include <cblas.h>

#include <algorithm>

namespace flexaladin {

void Multiply(const MatrixView& a, Transpose transpose_a, const MatrixView& b,
              Transpose transpose_b, Eigen::Ref<Matrix> out) {
  const auto flag = [](Transpose given) {
    return given == Transpose::kYes ? CblasTrans : CblasNoTrans;
  };
  const Index inner = transpose_a == Transpose::kYes ? a.rows() : a.cols();
  if (out.size() == 0 || inner == 0) {
    out.setZero();
    return;
  }
  cblas_dgemm(CblasColMajor, flag(transpose_a), flag(transpose_b), out.rows(), out.cols(), inner, 1,
              a.data(), a.outerStride(), b.data(), b.outerStride(), 0, out.data(),
              out.outerStride());
}

void AddWeightedGram(const MatrixView& columns, const Eigen::Ref<const Vector>& weights,
                     Matrix* gram) {
  // Blocks keep the weighted copy in cache.
  constexpr Index kBlock = 256;
  const Index n = columns.rows();
  Matrix block(n, std::min(kBlock, columns.cols()));
  for (Index first = 0; n > 0 && first < columns.cols(); first += kBlock) {
    const Index count = std::min(kBlock, columns.cols() - first);
    for (Index k = 0; k < count; ++k)
      block.col(k) = std::sqrt(weights[first + k]) * columns.col(first + k);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, n, count, 1, block.data(), n, 1,
                gram->data(), n);
  }
}

std::string BlasKernel() { return openblas_get_corename(); }

}  // namespace flexaladin
