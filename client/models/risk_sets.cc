#include "client/models/risk_sets.h"

#include <algorithm>
#include <functional>
#include <span>
#include <utility>

#include "common/math/newton.h"

namespace flexaladin::client {

namespace {

using Spans = std::vector<RiskSets::Span>;

void AddSweep(RiskSets::Sweep sweep, std::vector<RiskSets::Sweep>* sweeps) {
  if (sweep.joins.empty()) return;
  std::ranges::stable_sort(sweep.joins, {},
                           [&](const auto& join) { return sweep.direction * join.moment; });
  sweeps->push_back(std::move(sweep));
}

// Takes spans within the moments from `low` to `high`, which are cut at `middle` if they cross it.
void CutSpans(const Spans& spans, Index low, Index middle, Index high,
              std::vector<RiskSets::Sweep>* sweeps) {
  if (spans.empty()) return;
  RiskSets::Sweep forward{.end = middle, .direction = 1};
  RiskSets::Sweep back{.end = middle + 1, .direction = -1};
  Spans before;
  Spans after;
  for (const RiskSets::Span& span : spans) {
    if (span.last < middle || span.first > middle) {
      (span.last < middle ? before : after).push_back(span);
      continue;
    }
    forward.joins.push_back({span.first, span.row});
    if (span.last > middle) back.joins.push_back({span.last, span.row});
  }
  AddSweep(std::move(forward), sweeps);
  AddSweep(std::move(back), sweeps);
  CutSpans(before, low, (low + middle - 1) / 2, middle - 1, sweeps);
  CutSpans(after, middle + 1, (middle + 1 + high) / 2, high, sweeps);
}

// `rows` are one stratum's, the latest first.
RiskSets RiskSetsOf(std::span<const Index> rows, const FollowUp& follow_up, const Vector& event) {
  std::vector<double> times;
  for (const Index i : rows) {
    if (event[i] > 0 && (times.empty() || times.back() != follow_up.time[i]))
      times.push_back(follow_up.time[i]);
  }
  const auto first_up_to = [&](double time) -> Index {
    return std::ranges::lower_bound(times, time, std::greater()) - times.begin();
  };
  RiskSets sets{.moments = std::vector<RiskSets::Moment>(times.size())};
  for (const Index i : rows) {
    const Index own = first_up_to(follow_up.time[i]);
    const Index end =
        follow_up.start.size() > 0 ? first_up_to(follow_up.start[i]) : std::ssize(times);
    if (own == std::ssize(times)) continue;
    (event[i] > 0 ? sets.moments[own].dying : sets.moments[own].censored).push_back(i);
    const Index first = event[i] > 0 ? own + 1 : own;
    if (first < end) sets.spans.push_back({i, first, end - 1});
    sets.has_late_entry |= end < std::ssize(times);
  }
  return sets;
}

}  // namespace

std::vector<RiskSets::Sweep> RiskSets::Sweeps() const {
  std::vector<Sweep> sweeps;
  const Index last = std::ssize(moments) - 1;
  CutSpans(spans, 0, last, last, &sweeps);
  return sweeps;
}

std::vector<Index> OrderOfRows(const FollowUp& follow_up) {
  std::vector<Index> order = FirstIndices(follow_up.time.size());
  std::ranges::stable_sort(order, {}, [&](Index i) {
    return std::pair(follow_up.strata.empty() ? 0 : follow_up.strata[i], -follow_up.time[i]);
  });
  return order;
}

std::vector<RiskSets> FindRiskSets(const FollowUp& follow_up, const Vector& event) {
  const std::vector<Index> order = OrderOfRows(follow_up);
  std::vector<RiskSets> all;
  for (auto first = order.begin(); first != order.end();) {
    const auto last = std::find_if(first, order.end(), [&](Index i) {
      return !follow_up.strata.empty() && follow_up.strata[i] != follow_up.strata[*first];
    });
    RiskSets sets = RiskSetsOf({first, last}, follow_up, event);
    if (!sets.moments.empty()) all.push_back(std::move(sets));
    first = last;
  }
  return all;
}

}  // namespace flexaladin::client
