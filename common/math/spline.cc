#include "common/math/spline.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/check.h"

namespace flexaladin {

bool NaturalSpline::CanHave(const std::vector<double>& knots) {
  constexpr size_t kMostKnots = 100;
  const auto is_huge = [](double knot) { return !(std::abs(knot) <= kMaxMagnitude); };
  if (knots.size() < 2 || knots.size() > kMostKnots || std::ranges::any_of(knots, is_huge))
    return false;
  for (size_t k = 1; k < knots.size(); ++k) {
    const bool repeats = knots[k] == knots[k - 1] && k > 1 && k + 1 < knots.size() &&
                         (k < 3 || knots[k] != knots[k - 3]);
    if (!repeats && !(knots[k] - knots[k - 1] >= 1 / kMaxMagnitude)) return false;
  }
  return true;
}

// R reflects the two conditions, of no second derivative at either end, onto the first two axes,
// and keeps the others. The same reflections give the same columns, and so the same coefficients.
NaturalSpline::NaturalSpline(std::vector<double> knots) : knots_(std::move(knots)) {
  FLEXALADIN_CHECK(CanHave(knots_));
  const double low = knots_.front();
  const double high = knots_.back();
  knots_.insert(knots_.begin(), 3, low);
  knots_.insert(knots_.end(), 3, high);
  const Index count = std::ssize(knots_) - 5;
  Matrix rotation = Matrix::Identity(count, count);
  for (const Index axis : {0, 1}) {
    Vector mirror = rotation.transpose().lazyProduct(BSplines(axis == 0 ? low : high, 2));
    mirror.head(axis).setZero();
    mirror /= mirror[axis] < 0 ? -mirror.stableNorm() : mirror.stableNorm();
    mirror[axis] += 1;
    const Vector image = rotation.lazyProduct(mirror) / mirror[axis];
    rotation -= image.lazyProduct(mirror.transpose());
  }
  projection_ = rotation.rightCols(count - 2);
}

Vector NaturalSpline::At(double x) const {
  const double inside = std::clamp(x, knots_.front(), knots_.back());
  Vector values = BSplines(inside, 0);
  if (inside != x) values += (x - inside) * BSplines(inside, 1);
  return projection_.transpose().lazyProduct(values);
}

// Cox and de Boor's recursion, whose last steps are those of the derivatives.
Vector NaturalSpline::BSplines(double x, int derivative) const {
  const std::vector<double>& t = knots_;
  const Index count = std::ssize(t) - 4;
  const Index span = std::min(count, std::ranges::upper_bound(t, x) - t.begin()) - 1;
  Vector values = Vector::Unit(count + 1, span);
  for (int degree = 1; degree <= 3; ++degree) {
    const bool differentiate = degree > 3 - derivative;
    for (Index i = span - degree; i <= span; ++i) {
      const double left = values[i] == 0 ? 0 : values[i] / (t[i + degree] - t[i]);
      const double right = values[i + 1] == 0 ? 0 : values[i + 1] / (t[i + degree + 1] - t[i + 1]);
      values[i] = differentiate ? degree * (left - right)
                                : (x - t[i]) * left + (t[i + degree + 1] - x) * right;
    }
  }
  return values.segment(1, count - 1);
}

}  // namespace flexaladin
