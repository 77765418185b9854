#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <string>

#include "absl/time/time.h"

namespace flexaladin::simulator {

// What goes wrong in a simulated run. Chances are for each request or answer.
struct Faults {
  enum class LossPattern {
    kIndependent,  // The same answers that `flexaladin run` loses with this seed.
    kBursty,       // Each site loses answers in runs of five on average.
    kUnequal,      // Each site has its own rate, drawn around `loss`.
  };

  uint64_t seed = 1;
  double loss = 0;
  LossPattern loss_pattern = LossPattern::kIndependent;
  // The mean of the exponential time that a message spends on its way.
  absl::Duration delay;
  double duplication = 0;
  // The chance to be held back for up to two deadlines, and overtaken.
  double reordering = 0;
  // The chances that a site, or the coordinator, crashes and comes back up to three deadlines
  // later.
  double site_restarts = 0;
  double coordinator_restarts = 0;
  // The virtual time after which nothing goes wrong any more.
  absl::Duration until = absl::InfiniteDuration();

  // A mix of all of the above, picked by the seed, that stops after at most 40 deadlines.
  static Faults Random(uint64_t seed, absl::Duration deadline);

  std::string ToString() const;
  bool operator==(const Faults&) const = default;
};

// A virtual clock, the actions that wait for it, and the chances of a faulty network.
class VirtualNetwork {
 public:
  using Action = std::function<void()>;

  // One direction of one link. Its messages keep their order, unless a fault reorders them.
  struct Lane {
    absl::Time last_arrival = absl::InfinitePast();
    absl::Time last_straggler = absl::InfinitePast();
  };

  VirtualNetwork(const Faults& faults, absl::Duration deadline)
      : faults_(faults), deadline_(deadline) {}

  absl::Time now() const { return now_; }
  absl::Time NextActionTime() const;
  // Actions that are due at the same time run in the order in which they were scheduled.
  void RunNextAction();
  void AdvanceTo(absl::Time time) { now_ = std::max(now_, time); }

  // Runs `arrival` after the link's delay, and after all that was sent before it.
  void Carry(Lane* lane, Action arrival);
  // As Carry, for a request or an answer, which may also be duplicated or held back.
  void CarryUnreliably(Lane* lane, Action arrival);
  void After(absl::Duration time, Action action) {
    actions_.emplace(now_ + time, std::move(action));
  }
  void AfterDowntime(Action restart);

  bool LosesAnswer(const std::string& site, uint64_t request_id);
  double Uniform();
  bool Happens(double chance) { return faulty() && Uniform() < chance; }

 private:
  bool faulty() const { return now_ < absl::UnixEpoch() + faults_.until; }
  absl::Time NextArrival(Lane* lane);

  Faults faults_;
  absl::Duration deadline_;
  absl::Time now_ = absl::UnixEpoch();
  std::multimap<absl::Time, Action> actions_;
  uint64_t draws_ = 0;
  std::set<std::string> in_burst_;
};

}  // namespace flexaladin::simulator
