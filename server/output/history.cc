#include "server/output/history.h"

namespace flexaladin {
namespace {

History::Kind KindOf(Attendance attendance) {
  if (attendance == Attendance::kAnswered) return History::kAnswered;
  if (attendance == Attendance::kRefused) return History::kRefused;
  return attendance == Attendance::kNotPolled ? History::kNotPolled : History::kMissed;
}

}  // namespace

void History::Add(const RoundSummary& round) {
  if (spans_.empty() || round.round >= spans_.back().first_round + rounds_per_span_) {
    if (spans_.size() == kMostSpans) MergeNeighbours();
    spans_.push_back({.first_round = round.round});
    for (auto& [name, tallies] : sites_) tallies.emplace_back();
  }
  // A simulated restart repeats rounds, which then count in the newest span.
  spans_.back().last_round = std::max(spans_.back().last_round, round.round);
  spans_.back().residual = round.residual;
  for (const RoundSummary::Site& site : round.sites) {
    std::vector<Tally>& tallies = sites_[site.name];
    tallies.resize(spans_.size());
    ++tallies.back()[KindOf(site.attendance)];
  }
}

void History::MergeNeighbours() {
  rounds_per_span_ *= 2;
  for (size_t k = 0; k < kMostSpans / 2; ++k) {
    spans_[k] = {spans_[2 * k].first_round, spans_[2 * k + 1].last_round,
                 spans_[2 * k + 1].residual};
    for (auto& [name, tallies] : sites_) {
      for (int kind = 0; kind < kKinds; ++kind) {
        tallies[k][kind] = tallies[2 * k][kind] + tallies[2 * k + 1][kind];
      }
    }
  }
  spans_.resize(kMostSpans / 2);
  for (auto& [name, tallies] : sites_) tallies.resize(kMostSpans / 2);
}

}  // namespace flexaladin
