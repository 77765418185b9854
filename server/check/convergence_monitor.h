#pragma once

#include <limits>
#include <vector>

#include "flexaladin/v1/checkpoint.pb.h"
#include "server/algorithm/method.h"

namespace flexaladin::server {

// ALADIN's state after a round in which every site has a report.
struct AladinRound {
  std::vector<const Report*> reports;
  // Where the step wants the sites: with a coupling a point for each, and otherwise one for all.
  std::vector<Vector> targets;
  bool coupled = false;
  // The oldest report's round, and the latest round.
  int oldest = 0;
  int latest = 0;
  double residual = 0;
  bool damped = false;
};

// Says when ALADIN is ready to be checked, and when it is not settling. It counts time in
// sweeps, in each of which every site reports, so that lost answers are not held against the
// method.
class ConvergenceMonitor {
 public:
  enum class Advice { kContinue, kReady, kNotSettling };

  struct Options {
    // The spread of the sites' points, beside the estimate, at which it is ready.
    double spread = 0;
    // The sweeps within which the residual must halve.
    int patience = 0;
    // Whether the curvatures are true Hessians. A damped step is then misbehaviour.
    bool exact = false;
  };

  // `start` is laid out as in PooledModel.
  ConvergenceMonitor(Options options, Vector start);

  Advice Observe(const AladinRound& round);
  // After a check has failed, asks for a closer agreement, in a later sweep.
  void Tighten();
  bool AgreesToRounding() const;

  // The sizes of the gradients and values in the first rounds, as in v1::Check.
  const Vector& first_slopes() const { return first_slopes_; }
  double first_size() const { return first_size_; }
  void Restore(const v1::Check& saved);
  void Save(v1::Check* saved) const;

 private:
  double Spread(const AladinRound& round) const;
  void RecordFirstSizes(const AladinRound& round);

  Options options_;
  Vector start_;
  Vector first_slopes_;
  double first_size_ = 0;
  double spread_ = std::numeric_limits<double>::infinity();
  int sweeps_ = 0;
  // The last round of the last sweep, and the objective that it predicted.
  int swept_ = 0;
  double swept_value_ = std::numeric_limits<double>::infinity();
  // The first sweep in which the next check may come.
  int resting_until_ = 0;
  // The residual that the next must halve, and the sweep that had it.
  double mark_ = std::numeric_limits<double>::infinity();
  int marked_ = 0;
};

}  // namespace flexaladin::server
