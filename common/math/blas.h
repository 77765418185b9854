// Matrix products through OpenBLAS, which picks vector instructions for the processor at run time.
#pragma once

#include <string>

#include "flexaladin/curvature.h"

namespace flexaladin {

using MatrixView = Eigen::Ref<const Matrix>;

enum class Transpose { kNo, kYes };

// out = a b, with either factor transposed. `out` must have the right size.
void Multiply(const MatrixView& a, Transpose transpose_a, const MatrixView& b,
              Transpose transpose_b, Eigen::Ref<Matrix> out);

// Adds columns * diag(weights) * columns' to the lower triangle of `gram`. No weight is negative.
void AddWeightedGram(const MatrixView& columns, const Eigen::Ref<const Vector>& weights,
                     Matrix* gram);

// Adds rows' rows to the lower triangle of `gram`.
void AddGramOfRows(const MatrixView& rows, Eigen::Ref<Matrix> gram);

// a v, or a' v, added to `out`.
void AddProduct(const MatrixView& a, Transpose transpose, const Eigen::Ref<const Vector>& v,
                Eigen::Ref<Vector> out);

// Replaces the lower triangle with its Cholesky factor. False unless it is positive definite.
bool FactorInPlace(Matrix* lower);

// Solves (factor factor') x = b, where `vector` holds b and gets x.
void SolveInPlace(const Matrix& factor, Vector* vector);

// The name of the kernels in use, such as "Haswell".
std::string BlasKernel();

}  // namespace flexaladin
