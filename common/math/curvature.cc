#include "flexaladin/curvature.h"

#include <utility>

#include "common/math/vector_loops.h"

namespace flexaladin {
namespace {

// Where a column of the packed lower triangle starts, which is at its diagonal entry.
Index ColumnStart(Index column, Index dimension) {
  return column * dimension - column * (column - 1) / 2;
}

}  // namespace

Curvature Curvature::Scalar(Index dimension, double value) {
  return FromValues(Form::kScalar, dimension, Vector::Constant(1, value));
}

Curvature Curvature::Diagonal(Vector diagonal) {
  const Index dimension = diagonal.size();
  return FromValues(Form::kDiagonal, dimension, std::move(diagonal));
}

Curvature Curvature::Dense(const Matrix& symmetric) {
  const Index n = symmetric.rows();
  if (symmetric.cols() != n) return {};
  Vector packed(ValueCount(Form::kDense, n));
  for (Index j = 0; j < n; ++j) {
    packed.segment(ColumnStart(j, n), n - j) = symmetric.col(j).tail(n - j);
  }
  return FromValues(Form::kDense, n, std::move(packed));
}

Curvature Curvature::FromValues(Form form, Index dimension, Vector values) {
  Curvature curvature;
  curvature.form_ = form;
  curvature.dimension_ = dimension;
  curvature.values_ = std::move(values);
  return curvature;
}

Index Curvature::ValueCount(Form form, Index dimension) {
  if (form == Form::kScalar) return 1;
  return form == Form::kDiagonal ? dimension : dimension * (dimension + 1) / 2;
}

Vector Curvature::ToDiagonal() const {
  if (form_ == Form::kScalar) return Vector::Constant(dimension_, values_[0]);
  if (form_ == Form::kDiagonal) return values_;
  Vector diagonal(dimension_);
  for (Index j = 0; j < dimension_; ++j) diagonal[j] = values_[ColumnStart(j, dimension_)];
  return diagonal;
}

Matrix Curvature::ToMatrix() const {
  if (form_ != Form::kDense) return ToDiagonal().asDiagonal();
  const Index n = dimension_;
  Matrix matrix(n, n);
  for (Index j = 0; j < n; ++j) {
    const auto column = values_.segment(ColumnStart(j, n), n - j);
    matrix.col(j).tail(n - j) = column;
    matrix.row(j).tail(n - j) = column.transpose();
  }
  return matrix;
}

Vector Curvature::operator*(const Vector& vector) const {
  if (form_ == Form::kScalar) return values_[0] * vector;
  if (form_ == Form::kDiagonal) return values_.cwiseProduct(vector);
  Vector product = Vector::Zero(dimension_);
  AddPackedProduct(values_.data(), vector.data(), dimension_, product.data());
  return product;
}

Curvature& Curvature::operator+=(const Curvature& other) {
  if (form_ < other.form_) {
    const Curvature narrower = std::exchange(*this, other);
    return *this += narrower;
  }
  if (form_ == other.form_) {
    values_ += other.values_;
  } else if (form_ == Form::kDiagonal) {
    values_ += other.ToDiagonal();
  } else {
    const Vector diagonal = other.ToDiagonal();
    for (Index j = 0; j < dimension_; ++j) values_[ColumnStart(j, dimension_)] += diagonal[j];
  }
  return *this;
}

}  // namespace flexaladin
