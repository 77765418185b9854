#include "simulator/faults.h"

#include <array>

#include "absl/strings/str_format.h"
#include "common/util/hash.h"
#include "common/util/text.h"

namespace flexaladin::simulator {

Faults Faults::Random(uint64_t seed, absl::Duration deadline) {
  const auto draw = [&](absl::string_view what) { return Draw(what, seed, "", 0); };
  // Each kind of fault is off in a third of the schedules, so that one kind does not always mask
  // another.
  const auto up_to = [&](absl::string_view what, double most) {
    return std::max(0.0, 1.5 * draw(what) - 0.5) * most;
  };
  return {.seed = seed,
          .loss = up_to("loss", 0.7),
          .loss_pattern = static_cast<LossPattern>(3 * draw("pattern")),
          .delay = up_to("delay", 0.6) * deadline,
          .duplication = up_to("duplication", 0.3),
          .reordering = up_to("reordering", 0.3),
          .site_restarts = up_to("site restarts", 0.15),
          .coordinator_restarts = up_to("coordinator restarts", 0.08),
          .until = (1 + 39 * draw("until")) * deadline};
}

std::string Faults::ToString() const {
  constexpr std::array kPatterns = {"independent", "bursty", "unequal"};
  return absl::StrFormat(
      "loss %.2g (%s), delay %s, duplication %.2g, reordering %.2g, site restarts %.2g, "
      "coordinator restarts %.2g%s",
      loss, kPatterns.at(static_cast<size_t>(loss_pattern)), Brief(delay), duplication, reordering,
      site_restarts, coordinator_restarts,
      until == absl::InfiniteDuration() ? "" : ", for " + Brief(until));
}

}  // namespace flexaladin::simulator
