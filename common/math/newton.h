// Newton's method with a line search, for a loss that may be evaluated elsewhere.
#pragma once

#include <utility>
#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin {

// What one evaluation says of where to go.
struct NewtonStep {
  double loss = 0;
  Vector gradient;
  // Downhill, and 0 in the parameters that are held.
  Vector move;
  // The rank of the Hessian in the free parameters.
  double rank = 0;
  bool convex = true;
};

// Negative curvature is taken as positive. If any number is not finite, so is the step's loss.
NewtonStep MakeNewtonStep(double loss, const Vector& gradient, const Curvature& hessian,
                          const std::vector<Index>& free);

// The caller evaluates at point(), and hands over the step from there, until done().
class NewtonSearch {
 public:
  struct Options {
    // Standard deviations, in which the loss is even. Each has a slope of 0 at 0, and so moves
    // warily.
    std::vector<Index> spreads;
    // The rows' total weight. Each can be off by a negligible chance, so no smaller gain is sought.
    double weight = 0;
    // An estimate that runs off gains nothing more some steps before its direction is flat. This
    // takes those steps too, so that the Hessian shows it.
    bool until_flat = false;
    // Whether it is enough that end_of_step() is within a small part of a standard error, for a
    // loss that is minus a log-likelihood.
    bool loose = false;
  };

  NewtonSearch(Vector start, Options options)
      : point_(std::move(start)), options_(std::move(options)) {}

  void Advance(const NewtonStep& step);

  bool done() const { return converged_ || failed_; }
  // Whether point() is a minimum: the loss is convex there, and Newton's step gains next to
  // nothing.
  bool converged() const { return converged_; }
  const Vector& point() const { return point_; }
  // The least so far, and the longest move from there to point().
  double loss() const { return best_.loss; }
  double distance() const;
  // The best point so far after its whole step, which at a minimum doubles the correct digits.
  Vector end_of_step() const { return base_ + best_.move; }
  // The rank at the start.
  double first_rank() const { return first_rank_; }

 private:
  bool Improves(const NewtonStep& step) const;
  void Accept(const NewtonStep& step);
  double Decrement() const { return -best_.gradient.dot(best_.move); }

  Vector point_;
  Options options_;
  // The best point so far, its step, and the share of that which leads to `point_`.
  Vector base_;
  NewtonStep best_;
  double share_ = 1;
  double first_rank_ = 0;
  int evaluations_ = 0;
  // The evaluations since the gain became negligible.
  int idle_evaluations_ = 0;
  bool converged_ = false;
  bool failed_ = false;
};

// The indices 0, 1, and so on.
std::vector<Index> FirstIndices(Index count);

}  // namespace flexaladin
