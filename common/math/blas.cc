#include "common/math/blas.h"

#include <cblas.h>

#include <algorithm>

// OpenBLAS has this LAPACK routine of its own, and no C header for it.
extern "C" int dpotrf_(const char* triangle, const blasint* n, double* a, const blasint* stride,
                       blasint* info);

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

void AddGramOfRows(const MatrixView& rows, Eigen::Ref<Matrix> gram) {
  if (rows.size() == 0) return;
  cblas_dsyrk(CblasColMajor, CblasLower, CblasTrans, rows.cols(), rows.rows(), 1, rows.data(),
              rows.outerStride(), 1, gram.data(), gram.outerStride());
}

void AddProduct(const MatrixView& a, Transpose transpose, const Eigen::Ref<const Vector>& v,
                Eigen::Ref<Vector> out) {
  if (a.size() == 0) return;
  cblas_dgemv(CblasColMajor, transpose == Transpose::kYes ? CblasTrans : CblasNoTrans, a.rows(),
              a.cols(), 1, a.data(), a.outerStride(), v.data(), 1, 1, out.data(), 1);
}

bool FactorInPlace(Matrix* lower) {
  const auto n = static_cast<blasint>(lower->rows());
  blasint failed_at = 0;
  if (n > 0) dpotrf_("L", &n, lower->data(), &n, &failed_at);
  return failed_at == 0 && lower->diagonal().allFinite();
}

void SolveInPlace(const Matrix& factor, Vector* vector) {
  const Index n = factor.rows();
  if (n == 0) return;
  for (const CBLAS_TRANSPOSE transpose : {CblasNoTrans, CblasTrans}) {
    cblas_dtrsv(CblasColMajor, CblasLower, transpose, CblasNonUnit, n, factor.data(), n,
                vector->data(), 1);
  }
}

}  // namespace flexaladin
