#pragma once

#include "flexaladin/curvature.h"

namespace flexaladin {

// One agent's share f of the function that the federation minimises: the sum of all agents' f.
// It must be convex and smooth. The agent calls it from one thread at a time.
class Objective {
 public:
  virtual ~Objective() = default;

  // The number of parameters, which is the same at every agent.
  virtual Index Dimension() const = 0;

  // Returns f(x), and writes its gradient to `gradient`, which arrives with the right size. Where
  // f is not defined, return infinity or NaN, and the agent will take a shorter step.
  virtual double Evaluate(const Vector& x, Vector* gradient) const = 0;

  // The Hessian of f at x, or a positive semidefinite approximation, which takes more rounds.
  virtual Curvature Hessian(const Vector& x) const = 0;

  // The run starts at the mean of the agents' initial points, where every f must be finite.
  virtual Vector InitialPoint() const { return Vector::Zero(Dimension()); }
};

}  // namespace flexaladin
