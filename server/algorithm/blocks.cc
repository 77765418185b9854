#include "server/algorithm/blocks.h"

namespace flexaladin::server {

Vector Blocks::operator*(const Vector& vector) const {
  Vector product(dimension_);
  ForEach([&](const Curvature& block, Index first) {
    product.segment(first, block.dimension()) = block * vector.segment(first, block.dimension());
  });
  return product;
}

Vector Blocks::Diagonal() const {
  Vector diagonal(dimension_);
  ForEach([&](const Curvature& block, Index first) {
    diagonal.segment(first, block.dimension()) = block.ToDiagonal();
  });
  return diagonal;
}

Matrix Blocks::ToMatrix() const {
  Matrix matrix = Matrix::Zero(dimension_, dimension_);
  ForEach([&](const Curvature& block, Index first) {
    matrix.block(first, first, block.dimension(), block.dimension()) = block.ToMatrix();
  });
  return matrix;
}

Blocks Blocks::Abs() const {
  return Map([](const Curvature& block, Index /*first*/) {
    return Curvature::FromValues(block.form(), block.dimension(), block.values().cwiseAbs());
  });
}

Blocks Blocks::Plus(const Vector& diagonal, double factor) const {
  return Map([&](const Curvature& block, Index first) {
    Curvature sum = Curvature::FromValues(block.form(), block.dimension(), factor * block.values());
    return sum += Curvature::Diagonal(diagonal.segment(first, block.dimension()));
  });
}

}  // namespace flexaladin::server
