#pragma once

// Small objectives with known optima.

#include <cmath>

#include "tests/support/problems.h"

namespace flexaladin::test {

// Strongly convex and not quadratic: |x - center|^2 / 2 + the sum of log(1 + exp(row' x)).
class Softplus : public Objective {
 public:
  Softplus(Matrix rows, Vector center) : rows_(std::move(rows)), center_(std::move(center)) {}
  Index Dimension() const override { return center_.size(); }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  std::optional<Curvature> Hessian(const Vector& x) const override;
  std::optional<Curvature> CurvatureBound() const override {
    return Hessian(Vector::Zero(Dimension()));
  }

 private:
  Matrix rows_;
  Vector center_;
};

// |row' x - target|, with its proximal step or with subgradients alone.
class AbsoluteError : public Objective {
 public:
  AbsoluteError(Vector row, double target, bool proximal)
      : row_(std::move(row)), target_(target), proximal_(proximal) {}
  Index Dimension() const override { return row_.size(); }
  bool IsSmooth() const override { return false; }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  std::optional<Vector> ProximalStep(const Vector& center, const Vector& weights) const override;

 private:
  Vector row_;
  double target_;
  bool proximal_;
};

// (|x - sensor| - range)^2 / 2, with its true Hessian, which may be indefinite.
class RangeSensor : public Objective {
 public:
  RangeSensor(Vector sensor, double range, Vector start)
      : sensor_(std::move(sensor)), range_(range), start_(std::move(start)) {}
  Index Dimension() const override { return 2; }
  Vector InitialPoint() const override { return start_; }
  bool IsConvex() const override { return false; }
  double Evaluate(const Vector& x, Vector* gradient) const override;
  std::optional<Curvature> Hessian(const Vector& x) const override;

 private:
  Vector sensor_;
  double range_;
  Vector start_;
};

// Any objective, tied to the other agents by a coupling.
template <typename Base>
class WithCoupling : public Base {
 public:
  template <typename... Arguments>
  explicit WithCoupling(Coupling coupling, Arguments&&... arguments)
      : Base(std::forward<Arguments>(arguments)...), coupling_(std::move(coupling)) {}
  std::optional<Coupling> GetCoupling() const override { return coupling_; }

 private:
  Coupling coupling_;
};

// Minimises f(x) + dual'x + (x - center)' metric (x - center) / 2 by plain Newton steps.
Vector MinimiseDirectly(const Objective& f, const Vector& dual, const Vector& center,
                        const Matrix& metric);

Vector GradientOf(const Objective& f, const Vector& x);

}  // namespace flexaladin::test
