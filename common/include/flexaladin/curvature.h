#pragma once

#include <Eigen/Core>

namespace flexaladin {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::MatrixXd;
using Index = Eigen::Index;

// A symmetric matrix, such as a Hessian (the paper's B), held in as few numbers as its form needs.
// Operands must have the matrix's dimension.
class Curvature {
 public:
  // The forms, from the least general to the most.
  enum class Form { kScalar, kDiagonal, kDense };

  // The matrix of dimension 0.
  Curvature() = default;

  // `value` times the identity.
  static Curvature Scalar(Index dimension, double value);
  static Curvature Diagonal(Vector diagonal);
  // Reads only the lower triangle of a square matrix. Any other shape gives dimension 0.
  static Curvature Dense(const Matrix& symmetric);
  // The inverse of form(), dimension() and values(). `values` must hold ValueCount() numbers.
  static Curvature FromValues(Form form, Index dimension, Vector values);
  static Index ValueCount(Form form, Index dimension);

  Form form() const { return form_; }
  Index dimension() const { return dimension_; }
  // One number, the diagonal, or the lower triangle column by column.
  const Vector& values() const { return values_; }

  Vector ToDiagonal() const;
  Matrix ToMatrix() const;

  Vector operator*(const Vector& vector) const;
  // The sum has the more general of the two forms.
  Curvature& operator+=(const Curvature& other);

 private:
  Form form_ = Form::kDiagonal;
  Index dimension_ = 0;
  Vector values_;
};

}  // namespace flexaladin
