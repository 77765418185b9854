#include "simulator/network.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "absl/strings/str_format.h"
#include "common/util/hash.h"
#include "common/util/text.h"

namespace flexaladin::simulator {

absl::Time VirtualNetwork::NextActionTime() const {
  return actions_.empty() ? absl::InfiniteFuture() : actions_.begin()->first;
}

void VirtualNetwork::RunNextAction() {
  const auto next = actions_.extract(actions_.begin());
  AdvanceTo(next.key());
  next.mapped()();
}

absl::Time VirtualNetwork::NextArrival(Lane* lane) {
  // The delay is never zero, so that time passes in every exchange.
  absl::Duration delay = absl::Microseconds(100);
  if (faulty()) delay -= std::log(1 - Uniform()) * faults_.delay;
  return lane->last_arrival = std::max(lane->last_arrival, now_ + delay);
}

void VirtualNetwork::Carry(Lane* lane, Action arrival) {
  lane->last_arrival = std::max(lane->last_arrival, lane->last_straggler);
  actions_.emplace(NextArrival(lane), std::move(arrival));
}

void VirtualNetwork::CarryUnreliably(Lane* lane, Action arrival) {
  const auto next_arrival = [&] {
    absl::Time time = NextArrival(lane);
    if (Happens(faults_.reordering)) {
      time += 2 * Uniform() * deadline_;
      lane->last_straggler = std::max(lane->last_straggler, time);
    }
    return time;
  };
  if (Happens(faults_.duplication)) actions_.emplace(next_arrival(), arrival);
  actions_.emplace(next_arrival(), std::move(arrival));
}

void VirtualNetwork::AfterDowntime(Action restart) {
  actions_.emplace(now_ + 3 * Uniform() * deadline_, std::move(restart));
}

bool VirtualNetwork::LosesAnswer(const std::string& site, uint64_t request_id) {
  if (!faulty()) return false;
  const double draw = Draw("loss", faults_.seed, site, request_id);
  const double loss = faults_.loss;
  if (faults_.loss_pattern == Faults::LossPattern::kIndependent) return draw < loss;
  if (faults_.loss_pattern == Faults::LossPattern::kUnequal) {
    const double spread = std::min(loss, (1 - loss) * 0.9);
    return draw < loss + spread * (2 * Draw("rate", faults_.seed, site, 0) - 1);
  }
  // A two-state chain that spends the share `loss` of its time in bursts.
  const double leave = std::min(0.2, (1 - loss) / loss);
  const bool lost = in_burst_.erase(site) > 0 ? draw >= leave : draw < leave * loss / (1 - loss);
  if (lost) in_burst_.insert(site);
  return lost;
}

double VirtualNetwork::Uniform() { return Draw("network", faults_.seed, "", ++draws_); }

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
