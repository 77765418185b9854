#include "simulator/network.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/util/hash.h"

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

void VirtualNetwork::CarryUnreliably(Lane* lane, const Action& arrival) {
  for (int copies = Happens(faults_.duplication) ? 2 : 1; copies > 0; --copies) {
    absl::Time time = NextArrival(lane);
    if (Happens(faults_.reordering)) {
      time += 2 * Uniform() * deadline_;
      lane->last_straggler = std::max(lane->last_straggler, time);
    }
    actions_.emplace(time, arrival);
  }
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

}  // namespace flexaladin::simulator
