#pragma once

#include <cstdint>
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

}  // namespace flexaladin::simulator
