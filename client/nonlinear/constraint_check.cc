#include "client/nonlinear/constraint_check.h"

#include <array>
#include <cmath>
#include <limits>

#include "absl/strings/str_format.h"
#include "client/nonlinear/constrained_functions.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

// The samples at two distances on both sides of a point, along one parameter.
class Stencil {
 public:
  static absl::StatusOr<Stencil> Take(const ConstrainedFunctions& functions, const Vector& x,
                                      Index parameter) {
    // Near the cube root of the rounding error, which suits central differences.
    const double step = 1e-5 * std::max(std::abs(x[parameter]), 1e-2);
    Stencil stencil(parameter);
    int k = 0;
    for (const double distance : {step, -step, 2 * step, -2 * step}) {
      ASSIGN_OR_RETURN(stencil.samples_[k++],
                       functions.MustEvaluate(x + distance * Vector::Unit(x.size(), parameter),
                                              "a point beside x"));
    }
    return stencil;
  }

  struct Mismatch {
    Index row;
    double measured;
  };
  // The first entry of `given` that is not the derivative of `quantity`, which gives a vector for
  // a sample. `sizes` has the sizes of the terms in each entry of that vector.
  template <typename Quantity>
  std::optional<Mismatch> Compare(const Vector& given, const Quantity& quantity,
                                  const Vector& sizes, double tolerance) const {
    const auto slopes = [&](int k) -> Vector {
      return (quantity(samples_[k]) - quantity(samples_[k + 1])) / Width(k);
    };
    const Vector fine = slopes(0);
    const Vector slack = tolerance * given.cwiseAbs() + 2 * (fine - slopes(2)).cwiseAbs() +
                         100 * std::numeric_limits<double>::epsilon() / Width(0) * sizes;
    for (Index row = 0; row < given.size(); ++row) {
      if (!(std::abs(given[row] - fine[row]) <= slack[row])) return Mismatch{row, fine[row]};
    }
    return std::nullopt;
  }

 private:
  explicit Stencil(Index parameter) : parameter_(parameter) {}

  double Width(int k) const {
    return samples_[k].point[parameter_] - samples_[k + 1].point[parameter_];
  }

  Index parameter_;
  std::array<ConstrainedSample, 4> samples_;
};

absl::Status Disputed(absl::string_view what, Index row, Index column, double given,
                      double measured, absl::string_view whose) {
  return Failed(absl::StrFormat("%s(%d, %d) is %.9g, but finite differences give %.9g, for %s",
                                what, row, column, given, measured, whose));
}

class ConstraintChecker {
 public:
  ConstraintChecker(const ConstrainedFunctions& functions, const ConstrainedSample& at,
                    double tolerance)
      : functions_(functions), at_(at), tolerance_(tolerance) {}

  absl::Status CheckJacobian(const Stencil& stencil, Index j) const {
    const Vector column = at_.jacobian.col(j);
    const Vector sizes =
        at_.constraints.cwiseAbs() + at_.jacobian.cwiseAbs() * at_.point.cwiseAbs().cwiseMax(1);
    const auto wrong = stencil.Compare(
        column, [](const ConstrainedSample& at) { return at.constraints; }, sizes, tolerance_);
    if (!wrong) return absl::OkStatus();
    return Disputed("Jacobian", wrong->row, j, column[wrong->row], wrong->measured,
                    functions_.NameConstraint(wrong->row));
  }

  // `lower` is the objective's own Hessian for this weight and these multipliers.
  absl::Status CheckHessian(const Stencil& stencil, Index j, const SparseMatrix& lower,
                            double weight, const Vector& multipliers,
                            absl::string_view whose) const {
    const auto symmetric = lower.selfadjointView<Eigen::Lower>();
    const Vector column = symmetric * Vector::Unit(at_.point.size(), j);
    const SparseMatrix magnitudes = lower.cwiseAbs();
    const Vector sizes =
        weight * at_.gradient.cwiseAbs() + at_.jacobian.cwiseAbs().transpose() * multipliers +
        magnitudes.selfadjointView<Eigen::Lower>() * at_.point.cwiseAbs().cwiseMax(1);
    const auto slopes = [&](const ConstrainedSample& at) -> Vector {
      return weight * at.gradient + at.jacobian.transpose() * multipliers;
    };
    const auto wrong = stencil.Compare(column, slopes, sizes, tolerance_);
    if (!wrong) return absl::OkStatus();
    return Disputed("Hessian", wrong->row, j, column[wrong->row], wrong->measured, whose);
  }

  // Tries the objective and each constraint alone, to say whose column of the Hessian is wrong.
  absl::Status BlameHessian(const Stencil& stencil, Index j) const {
    const Index count = at_.constraints.size();
    for (Index k = -1; k < count; ++k) {
      const double weight = k < 0 ? 1 : 0;
      const Vector multipliers = k < 0 ? Vector::Zero(count) : Vector(Vector::Unit(count, k));
      ASSIGN_OR_RETURN(const auto own, functions_.OwnHessian(at_.point, weight, multipliers));
      if (!own) continue;
      RETURN_IF_ERROR(CheckHessian(stencil, j, *own, weight, multipliers,
                                   k < 0 ? "the objective" : functions_.NameConstraint(k)));
    }
    return absl::OkStatus();
  }

 private:
  const ConstrainedFunctions& functions_;
  const ConstrainedSample& at_;
  double tolerance_;
};

}  // namespace

absl::Status CheckConstraintDerivatives(const ConstrainedObjective& objective, const Vector& x,
                                        double tolerance) {
  ASSIGN_OR_RETURN(const ConstrainedFunctions functions, ConstrainedFunctions::Create(&objective));
  ASSIGN_OR_RETURN(const ConstrainedSample at, functions.MustEvaluate(x, "x"));
  // Uneven numbers keep errors from cancelling, and show a weight or a multiplier that is ignored.
  constexpr double kWeight = 0.7;
  const Vector multipliers = Vector::NullaryExpr(
      at.constraints.size(), [](Index k) { return 1.1 + std::sin(static_cast<double>(k + 1)); });
  ASSIGN_OR_RETURN(const auto hessian, functions.OwnHessian(at.point, kWeight, multipliers));
  const ConstraintChecker checker(functions, at, tolerance);
  // A wrong Jacobian also makes a right Hessian look wrong, so it is named first.
  absl::Status hessian_verdict;
  for (Index j = 0; j < x.size(); ++j) {
    if (functions.bounds().lower[j] == functions.bounds().upper[j]) continue;
    ASSIGN_OR_RETURN(const Stencil stencil, Stencil::Take(functions, at.point, j));
    RETURN_IF_ERROR(checker.CheckJacobian(stencil, j));
    if (!hessian || !hessian_verdict.ok()) continue;
    const absl::Status whole =
        checker.CheckHessian(stencil, j, *hessian, kWeight, multipliers, "the Lagrangian");
    if (whole.ok()) continue;
    hessian_verdict = checker.BlameHessian(stencil, j);
    hessian_verdict.Update(whole);
  }
  return hessian_verdict;
}

}  // namespace flexaladin::client
