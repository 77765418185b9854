#include "common/privacy/releases.h"

#include <numbers>

#include "common/statistic/sums.h"

namespace flexaladin {

std::optional<double> ShareOfRelease(const v1::TableTask& task, const std::string& part) {
  if (!FamilyOf(task).has_parameters())
    return part == kHistogramPart ? std::optional(1.0) : std::nullopt;
  if (part == kMomentsPart) return kMomentsShare;
  for (const NewtonRound& round : kNewtonRounds) {
    if (part == round.part) return round.share();
  }
  return std::nullopt;
}

TableLayout::TableLayout(const v1::Design& design)
    : groups(std::max(1, design.outcome().levels_size())) {
  double squares = 1;
  for (const v1::Design::Column& column : design.variables()) {
    starts.push_back(block);
    block += column.levels().empty() ? kFirstBin + kBins : column.levels_size() + 1;
    squares += column.levels().empty() ? 3 : 1;
  }
  row_length = std::sqrt(squares);
}

Index MomentCount(const DeclaredDesign& declared) {
  return declared.design.features_size() + (declared.has_intercept() ? 2 : 3);
}

Vector NewtonPoint::Encode() const {
  Vector numbers(parameters.size() + whitening.size() + 2);
  numbers << parameters, whitening.reshaped(), gradient_limit, hessian_limit;
  return numbers;
}

std::optional<NewtonPoint> NewtonPoint::Decode(const Vector& numbers,
                                               const DeclaredDesign& declared) {
  const Index n = declared.design.features_size();
  if (numbers.size() != n + n * n + 2 || !(numbers.tail(2).minCoeff() > 0)) return std::nullopt;
  return NewtonPoint{numbers.head(n), numbers.segment(n, n * n).reshaped(n, n), numbers[n + n * n],
                     numbers[n + n * n + 1]};
}

Index NewtonRound::Length(Index parameters) const {
  return parameters + PackedLength(parameters) + (variance > 0 ? PackedLength(parameters) + 1 : 0);
}

void PackSquare(const Vector& a, Eigen::Ref<Vector> packed) {
  for (Index j = 0, next = 0; j < a.size(); next += a.size() - j++) {
    packed.segment(next, a.size() - j) = std::numbers::sqrt2 * a[j] * a.tail(a.size() - j);
    packed[next] = a[j] * a[j];
  }
}

Matrix UnpackSquares(const Eigen::Ref<const Vector>& packed, Index dimension) {
  Matrix matrix = Unpack(packed, dimension).ToMatrix() / std::numbers::sqrt2;
  matrix.diagonal() *= std::numbers::sqrt2;
  return matrix;
}

}  // namespace flexaladin
