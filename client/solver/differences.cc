#include "client/solver/differences.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "client/solver/finite_difference.h"
#include "common/net/protocol.h"
#include "common/util/hash.h"

namespace flexaladin::client {
namespace {

// Probes of one point, along some of the parameters.
class Neighbourhood {
 public:
  // Borrows the first two.
  Neighbourhood(const CheckedObjective* objective, const Sample* at, bool all)
      : objective_(*objective), at_(*at) {
    constexpr Index kSampled = 20;
    constexpr double kFirstStep = 1e-5;
    const Index n = at->point.size();
    for (Index k = 0, count = all ? n : kSampled; k < count; ++k) {
      const Index j = all ? k : k * (n - 1) / (count - 1);
      const double step = kFirstStep * (at->point[j] != 0 ? std::abs(at->point[j]) : 1);
      axes_.push_back({j, step, FiniteDifference::Take(objective_, at_, j, step)});
    }
    // The second time, the sizes come from probes that suit.
    SettleAll();
    SettleAll();
    resolution_.noise = MeasureNoise();
    SettleAll();
  }

  // Needs all the parameters. Gives the asymmetry too, which is a measure of its error.
  Curvature Hessian(double* asymmetry) const {
    Matrix matrix = Matrix::Zero(at_.point.size(), at_.point.size());
    for (const Axis& axis : axes_) {
      if (axis.difference) matrix.col(axis.parameter) = axis.difference->column;
    }
    for (const Axis& axis : axes_) {
      if (!axis.difference) matrix.row(axis.parameter).setZero();
    }
    const Vector roots = matrix.diagonal().cwiseAbs().cwiseSqrt();
    const Vector scale = (roots.array() > 0).select(roots.cwiseInverse(), 0);
    const Matrix skew = scale.asDiagonal() * (matrix - matrix.transpose()) * scale.asDiagonal();
    *asymmetry = std::min(1.0, skew.cwiseAbs().maxCoeff());
    if (matrix.isDiagonal(0)) return Curvature::Diagonal(matrix.diagonal());
    return Curvature::Dense((matrix + matrix.transpose()) / 2);
  }

  v1::Audit Audit() const {
    // Double precision stays well below these shares, also where the terms of a quadratic cancel.
    constexpr double kOfValue = 1e-10;
    constexpr double kOfQuadratic = 1e-13;
    v1::Audit audit;
    audit.set_noise(resolution_.noise);
    audit.set_noisy(resolution_.noise > kOfValue * LinearSize() + kOfQuadratic * QuadraticSize());
    if (IsErratic()) {
      audit.set_noisy(true);
      audit.set_hessian_error(1);
      return audit;
    }
    for (const Axis& axis : axes_) {
      if (!axis.difference) continue;
      if (!audit.has_contradiction() && Contradicts(axis)) {
        v1::Audit::Contradiction* const found = audit.mutable_contradiction();
        found->set_parameter(axis.parameter);
        found->set_given(at_.gradient[axis.parameter]);
        found->set_measured(found->given() + axis.difference->slope_error);
      }
      if (!audit.has_kink() && HasKink(axis)) audit.set_kink(axis.parameter);
    }
    return audit;
  }

 private:
  struct Axis {
    Index parameter;
    double first_step;
    // The samples along the parameter; absent if the parameter is fixed, or the objective is not
    // finite beside the point.
    std::optional<FiniteDifference> difference;
  };

  double LinearSize() const {
    return std::abs(at_.value) + at_.gradient.cwiseAbs().dot(at_.point.cwiseAbs());
  }

  // The sum of H_jj x_j^2.
  double QuadraticSize() const {
    double sum = 0;
    for (const Axis& axis : axes_) {
      if (axis.difference)
        sum += axis.difference->effect() *
               std::pow(at_.point[axis.parameter] / axis.difference->step, 2);
    }
    return sum;
  }

  void SettleAll() {
    // Where the value and the gradient vanish, the rounding of the parameters is what is left.
    const double quadratic = QuadraticSize();
    resolution_.size = LinearSize() + 1e-10 * quadratic;
    resolution_.least_size = std::abs(at_.value) + 1e-16 * quadratic;
    for (Axis& axis : axes_) {
      axis.difference = Settle(objective_, at_, axis.parameter, resolution_, axis.first_step,
                               std::move(axis.difference));
    }
  }

  // Moré and Wild's estimate: high differences of values along a line hold nothing but rounding.
  // Their median ignores a kink.
  double MeasureNoise() const {
    constexpr Index kPoints = 13;
    constexpr int kOrder = 4;
    // The median size of a fourth difference of noise with a standard deviation of 1.
    constexpr double kMedianDifference = 5.6;
    for (const double stretch : {1.0, 3.7, 14.0, 51.0, 190.0, 1e3, 1e4}) {
      const Vector spacing = NoiseSpacing(stretch, kPoints);
      if (spacing.isZero(0)) return 0;
      Vector values(kPoints);
      double along = 0;
      for (Index k = 0; k < kPoints; ++k) {
        const Sample sample = objective_.Evaluate(at_.point + (k + 1) * spacing);
        if (!sample.usable()) return 0;
        values[k] = sample.value;
        along = std::max(along, kPoints * sample.gradient.cwiseAbs().dot(spacing.cwiseAbs()));
      }
      for (Index left = kPoints - 1; left >= kPoints - kOrder; --left)
        values = (values.tail(left) - values.head(left)).eval();
      values = values.cwiseAbs();
      std::sort(values.begin(), values.end());
      // Values that are rounded to the same number, or to even stairs, hide their rounding.
      const double median = values[values.size() / 2];
      // Where the value is 0, those along the line have more rounding than it has.
      if (median > 0) return std::max(0.0, median / kMedianDifference - 1e-14 * along);
    }
    return 0;
  }

  // A fixed, irregular direction in which that many points stay within the bounds.
  Vector NoiseSpacing(double stretch, Index points) const {
    Vector spacing = Vector::Zero(at_.point.size());
    StableHash random;
    for (const Axis& axis : axes_) {
      const Index j = axis.parameter;
      if (!axis.difference || (axis.difference->change == 0 && at_.gradient[j] == 0)) continue;
      const double length = stretch * axis.difference->step * (1 + random.Add(j).unit()) / 4;
      double above = INFINITY;
      double below = INFINITY;
      if (const std::optional<Bounds>& bounds = objective_.bounds()) {
        above = bounds->upper[j] - at_.point[j];
        below = at_.point[j] - bounds->lower[j];
      }
      const double fitted =
          std::min(length, std::max(above, below) / static_cast<double>(points + 1));
      spacing[j] = (above >= below ? 1 : -1) * ExactStep(at_.point[j], fitted);
    }
    return spacing;
  }

  // Whether the gradient differs from call to call by about as much as over a difference, as one
  // from a mini-batch does.
  bool IsErratic() const {
    const Sample again = objective_.Evaluate(at_.point);
    return !again.usable() || std::ranges::any_of(axes_, [&](const Axis& axis) {
      const double slope = at_.gradient[axis.parameter];
      return axis.difference && std::abs(again.gradient[axis.parameter] - slope) >
                                    std::abs(axis.difference->change) / 10 + 1e-6 * std::abs(slope);
    });
  }

  // An error counts if it would move the minimum, and if a shorter step finds the same.
  bool Contradicts(const Axis& axis) const {
    constexpr double kRelativeError = 1e-4;
    const FiniteDifference& difference = *axis.difference;
    const double slack =
        std::abs(difference.bend) + resolution_.rounding() / difference.step +
        kRelativeError * std::abs(at_.gradient[axis.parameter]) +
        std::sqrt(difference.effect() * resolution_.least_target()) / difference.step;
    if (std::abs(difference.slope_error) <= slack) return false;
    const std::optional<FiniteDifference> shorter =
        FiniteDifference::Take(objective_, at_, axis.parameter, difference.step / 3);
    return shorter && std::abs(shorter->slope_error - difference.slope_error) <
                          std::abs(difference.slope_error) / 3;
  }

  // The trapezoid rule happens to be right for a kink in the middle of a step.
  bool HasKink(const Axis& axis) const {
    if (Jumps(*axis.difference)) return true;
    if (!(axis.difference->unevenness() > 0.5)) return false;
    const std::optional<FiniteDifference> longer =
        FiniteDifference::Take(objective_, at_, axis.parameter, 1.5 * axis.difference->step);
    return longer && Jumps(*longer);
  }

  bool Jumps(const FiniteDifference& difference) const {
    return resolution_.size > 0 && difference.effect() > 1e-3 * resolution_.least_target() &&
           difference.mismatch > difference.effect() / 10 + resolution_.rounding();
  }

  const CheckedObjective& objective_;
  const Sample& at_;
  std::vector<Axis> axes_;
  Resolution resolution_;
};

}  // namespace

Differences Differentiate(const CheckedObjective& objective, const Sample& at, bool with_hessian) {
  const Neighbourhood near(&objective, &at, with_hessian || at.point.size() <= kMostForDifferences);
  Differences found{.audit = near.Audit()};
  if (with_hessian) {
    double asymmetry = 0;
    found.hessian = near.Hessian(&asymmetry);
    found.audit.set_hessian_error(std::max(asymmetry, found.audit.hessian_error()));
  }
  return found;
}

}  // namespace flexaladin::client
