#pragma once

#include <limits>
#include <optional>

#include "flexaladin/curvature.h"

namespace flexaladin::server {

// Hurries an estimate on its way to infinity.
//
// There each Newton step only divides what is left of the loss by e, so the limit is thirty steps
// away. But the way so far, in the directions that have gone flat, has put the separated rows on
// their right sides. A leap that repeats it multiplies all their margins at once.
//
// Later reports correct any leap, so this memory is not saved in a checkpoint.
class SeparationExtrapolator {
 public:
  // One of Newton's steps. `start` is where the run began, and `value` the sum of the reports'.
  struct Step {
    const Vector& start;
    const Vector& from;
    const Vector& to;
    double value;
    const Curvature& hessian;
    Index rank;
    const Curvature& all_hessians;
  };

  // Where to go in place of `step.to`.
  Vector Extend(const Step& step);

  // If the objective has shot up since a leap, gives the point from before the leaps. The sites
  // should report there, since their last reports mislead.
  std::optional<Vector> Retreat(double value);

 private:
  static Vector FlatPart(const Step& step, double decrement);

  std::optional<Curvature> last_hessian_;
  Index last_rank_ = 0;
  Index highest_rank_ = 0;
  Index rank_at_last_push_ = std::numeric_limits<Index>::max();
  // The Newton decrement, which is about what the log-likelihood can still gain, must be below this
  // for a leap. Each leap lowers it, so that leaps cannot undo the steps between them for ever.
  static constexpr double kFirstGate = 0.1;
  double gate_ = kFirstGate;
  // Where the first leap began.
  std::optional<Vector> refuge_;
  double value_at_refuge_ = std::numeric_limits<double>::infinity();
  // The share of each leap that is taken. A retreat lowers it.
  double boldness_ = 1;
  bool retreating_ = false;
};

}  // namespace flexaladin::server
