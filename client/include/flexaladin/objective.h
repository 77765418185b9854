#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// lower <= x <= upper. An entry may be infinite.
struct Bounds {
  Vector lower;
  Vector upper;
};

// An agent's part in the constraint that the sum over agents of (matrix * x - share) is zero.
// Every agent has the same number of rows.
struct Coupling {
  Matrix matrix;
  Vector share;
  // Empty, or true for each row in which that sum need only be at most zero. Every agent marks the
  // same rows.
  std::vector<bool> at_most = {};
};

// How well some parameters do on a site's held-out data.
struct Score {
  // The mean. The parameters with the lowest are kept.
  double loss = 0;
  std::optional<double> accuracy = std::nullopt;
  // Sites' scores count in proportion to these.
  double rows = 1;
};

// One agent's share f of the function that the federation minimises: the sum of all agents' f.
//
// Only Dimension and Evaluate are required. The coordinator picks an algorithm to suit what else
// the agents provide, so an optional method must give a value either always or never. The agent
// calls an objective from one thread at a time.
class Objective {
 public:
  virtual ~Objective() = default;

  // The number of parameters. Without a coupling the agents share them, and must agree on it.
  virtual Index Dimension() const = 0;

  // Returns f(x), and writes its gradient (at a kink, any subgradient) to `gradient`, which arrives
  // filled with zeros. Where f is not defined, return infinity or NaN to get a shorter step.
  virtual double Evaluate(const Vector& x, Vector* gradient) const = 0;

  // The run starts at the mean of the agents' initial points, where every f must be finite.
  virtual Vector InitialPoint() const { return Vector::Zero(Dimension()); }

  // The Hessian of f, or an approximation. Without it, the agent takes differences of gradients.
  virtual std::optional<Curvature> Hessian(const Vector& /*x*/) const { return std::nullopt; }

  // The Hessian's diagonal, for --hessian diagonal. Override it if that is much cheaper than the
  // whole Hessian.
  virtual std::optional<Vector> HessianDiagonal(const Vector& x) const {
    const std::optional<Curvature> hessian = Hessian(x);
    return hessian ? std::optional(hessian->ToDiagonal()) : std::nullopt;
  }

  // For --algorithm inexact: a matrix that is at least the Hessian everywhere.
  virtual std::optional<Curvature> CurvatureBound() const { return std::nullopt; }

  // Return false to have steps guarded from the first. The result may then be only a local minimum.
  virtual bool IsConvex() const { return true; }

  // Return false if f has kinks and no proximal step; the run then uses subgradients, slowly.
  virtual bool IsSmooth() const { return true; }

  // The x that minimises f(x) + sum(weights_j (x_j - center_j)^2) / 2, within the bounds if there
  // are any. It replaces the agent's own solver, and is the way to handle kinks.
  virtual std::optional<Vector> ProximalStep(const Vector& /*center*/,
                                             const Vector& /*weights*/) const {
    return std::nullopt;
  }

  // f is evaluated only within these.
  virtual std::optional<Bounds> GetBounds() const { return std::nullopt; }

  // The bounds of a smooth objective go to the coordinator, whose step then respects them. Return
  // true to keep them here, at the cost of many more rounds for the whole run, unless the job has
  // --algorithm interior-point.
  virtual bool KeepsBoundsPrivate() const { return false; }

  // Empty, or a name for each parameter. Agents that share parameters give the same names, or none.
  virtual std::vector<std::string> ParameterNames() const { return {}; }

  // Whether f is a negative log-likelihood. If that is true at every agent, the result has standard
  // errors.
  virtual bool IsNegativeLogLikelihood() const { return false; }

  // A linear constraint that ties the agents together. With one, each agent has parameters of its
  // own, and the algorithm is FT-ALADIN.
  virtual std::optional<Coupling> GetCoupling() const { return std::nullopt; }

  // For mini-batches: f is a sum of this many terms, such as rows. --rho is for each term.
  virtual Index Terms() const { return 1; }

  // Evaluate for the sum of only these terms. The default takes their share of the whole.
  virtual double EvaluateTerms(const Vector& x, std::span<const Index> terms,
                               Vector* gradient) const {
    const double share = static_cast<double>(terms.size()) / static_cast<double>(Terms());
    const double value = Evaluate(x, gradient);
    *gradient *= share;
    return share * value;
  }

  // Return true to train in mini-batches, as a neural network must: either EvaluateTerms takes the
  // batches that it is given, or each call of Evaluate draws its own. The server's --batch-size
  // does the same. The run then starts at one site's initial point, and holds it as float32.
  virtual bool IsStochastic() const { return false; }

  // The loss on held-out data. In a run that trains, it is called with each round's parameters.
  virtual std::optional<Score> ScoreHeldOut(const Vector& /*x*/) const { return std::nullopt; }
};

// Half of the sum of squared residuals, with the Gauss-Newton curvature.
class LeastSquares : public Objective {
 public:
  // Returns the residuals, and sets `jacobian` to their derivatives, one row for each.
  virtual Vector Residuals(const Vector& x, Matrix* jacobian) const = 0;

  double Evaluate(const Vector& x, Vector* gradient) const final;
  std::optional<Curvature> Hessian(const Vector& x) const final;
  bool IsConvex() const override { return false; }
};

}  // namespace flexaladin
