#include "server/output/history.h"

namespace flexaladin::server {
namespace {

History::Kind KindOf(Attendance attendance) {
  if (attendance == Attendance::kAnswered) return History::kAnswered;
  if (attendance == Attendance::kRefused) return History::kRefused;
  return attendance == Attendance::kNotPolled ? History::kNotPolled : History::kMissed;
}

}  // namespace

History History::From(const v1::Course& course) {
  constexpr int kMostRounds = 1 << 29;
  const auto is_count = [](int rounds) { return rounds >= 1 && rounds <= kMostRounds; };
  if (!is_count(course.rounds_per_span()) || course.spans_size() > int{kMostSpans}) return {};
  History history;
  history.rounds_per_span_ = course.rounds_per_span();
  for (const v1::Course::Span& span : course.spans()) {
    if (!is_count(span.first_round()) || !is_count(span.last_round())) return {};
    history.spans_.push_back({span.first_round(), span.last_round()});
    if (span.has_residual()) history.spans_.back().residual = span.residual();
  }
  for (const v1::Course::Site& site : course.sites()) {
    if (site.tallies_size() != kKinds * course.spans_size()) return {};
    std::vector<Tally>& tallies = history.sites_[site.name()];
    tallies.resize(history.spans_.size());
    for (int k = 0; k < site.tallies_size(); ++k) tallies[k / kKinds][k % kKinds] = site.tallies(k);
  }
  return history;
}

void History::CopyTo(v1::Course* course) const {
  course->set_rounds_per_span(rounds_per_span_);
  course->clear_spans();
  for (const Span& span : spans_) {
    v1::Course::Span* const copy = course->add_spans();
    copy->set_first_round(span.first_round);
    copy->set_last_round(span.last_round);
    if (span.residual) copy->set_residual(*span.residual);
  }
  course->clear_sites();
  for (const auto& [name, tallies] : sites_) {
    v1::Course::Site* const copy = course->add_sites();
    copy->set_name(name);
    for (const Tally& tally : tallies) copy->mutable_tallies()->Add(tally.begin(), tally.end());
  }
}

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

}  // namespace flexaladin::server
