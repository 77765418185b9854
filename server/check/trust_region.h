#pragma once

#include <optional>

#include "server/check/optimality_measures.h"

namespace flexaladin::server {

// Lowers the pooled objective from some point until it is at a minimum, with steps that it trusts
// only as far as the model has proved right. It names a point, and is given the model there.
class TrustRegion {
 public:
  enum class State {
    kSearching,
    kAtMinimum,
    kUnbounded,
    // The objective approaches its least value only as some parameters grow without end.
    kRunningOff,
    kStalled,
  };

  // Borrows the problem. With `near`, the point is thought to be the minimum.
  TrustRegion(const MinimisationProblem* problem, const Vector& from, bool near);

  State state() const { return state_; }
  // While searching: where to evaluate next, and whether with an audit. Only an audited point is
  // ever called a minimum.
  const Vector& trial() const { return trial_; }
  bool audits() const { return audits_; }
  // Takes the model at trial(), or nothing if an objective is not finite there. Says whether that
  // point is now the best.
  bool Take(std::optional<PooledModel> model);

  // The best point so far; absent if the objective is not finite at the first point.
  const std::optional<OptimalityMeasures>& best() const { return best_; }
  // The parameters that were last seen to drift, and in that state run off.
  const Indices& running_off() const { return running_off_; }

 private:
  enum class Move {
    kNone,  // The first point, or the best one again for an audit.
    kOntoRows,
    kDownhill,
    kBackToValley,  // From the end of a step that left the floor of a curved valley.
    kOffSaddle,
  };

  // How much the objective fell, as a share of what was predicted; negative if it is not finite.
  double Agreement(const std::optional<PooledModel>& model) const;
  // Sets the radius and the stretch by that, and says whether the step is taken.
  bool Learn(const std::optional<PooledModel>& model, double agreement);
  // Tries a second-order correction of a poor step. False unless the model at that step's end
  // promises what the step should have gained.
  bool ProposeBackToValley(const PooledModel& model);
  void Adopt(PooledModel model);
  void WatchDrift(const OptimalityMeasures& next);

  State Propose();
  State ProposeOntoRows();
  State ProposeDownhill();
  // The final state, at a point from which no step gains anything.
  State Conclude();
  // Whether it has fallen by this many times its first size, with no bottom in sight.
  bool IsUnbounded(double fallen) const;
  bool IsStill() const;

  // The diagonal metric in which steps are measured.
  Vector Metric() const;
  double Length(const Vector& step) const;
  QpSolution Step(double damping) const;

  const MinimisationProblem* problem_;
  State state_ = State::kSearching;
  std::optional<OptimalityMeasures> best_;
  bool best_is_audited_ = false;
  bool best_meets_rows_ = false;
  Vector trial_;
  Move move_ = Move::kNone;
  bool audits_;

  // The largest diagonal of the curvature so far.
  Vector steepest_;
  // The last step downhill, and the fall that its model predicted.
  Vector step_;
  double predicted_ = 0;
  // The longest step to trust, and whether it cut the last one short.
  double radius_ = 0;
  bool cut_short_ = false;
  // By how much Newton's step is lengthened, while it keeps falling short.
  double stretch_ = 1;
  // The first point that met the rows, and the size of the objective there.
  Vector first_point_;
  double first_size_ = 0;

  int steps_ = 0;
  // Each of these counts the latest steps in a row that
  int refused_ = 0;       // were not taken;
  int idle_ = 0;          // were too small to show in the value, and did not halve the gain;
  int settled_ = 0;       // began at a settled point;
  int contradicted_ = 0;  // began where a gradient contradicts its values;
  int drifting_ = 0;      // gained less than the one before, and were as long.
  // Whether the last step left the curvature as it was.
  bool same_curvature_ = false;
  Indices running_off_;
};

}  // namespace flexaladin::server
