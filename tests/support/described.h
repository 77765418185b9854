#pragma once

#include <functional>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "flexaladin/objective.h"

namespace flexaladin::test {

// An objective's parts, for a test to fill in and to change one by one.
struct Description {
  std::function<double(const Vector&, Vector*)> evaluate;
  Vector start;
  std::function<Curvature(const Vector&)> hessian;
  bool convex = true;
  std::optional<Bounds> bounds;
  bool private_bounds = false;
  std::optional<Coupling> coupling;
  std::vector<std::string> names;
  bool likelihood = false;
};

class Described final : public Objective {
 public:
  explicit Described(Description parts) : parts_(std::move(parts)) {}

  Index Dimension() const override { return parts_.start.size(); }
  Vector InitialPoint() const override { return parts_.start; }
  double Evaluate(const Vector& x, Vector* gradient) const override {
    return parts_.evaluate(x, gradient);
  }
  std::optional<Curvature> Hessian(const Vector& x) const override {
    return parts_.hessian ? std::optional(parts_.hessian(x)) : std::nullopt;
  }
  bool IsConvex() const override { return parts_.convex; }
  std::optional<Bounds> GetBounds() const override { return parts_.bounds; }
  bool KeepsBoundsPrivate() const override { return parts_.private_bounds; }
  std::optional<Coupling> GetCoupling() const override { return parts_.coupling; }
  std::vector<std::string> ParameterNames() const override { return parts_.names; }
  bool IsNegativeLogLikelihood() const override { return parts_.likelihood; }

 private:
  Description parts_;
};

}  // namespace flexaladin::test
