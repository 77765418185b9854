#pragma once

#include <vector>

#include "flexaladin/curvature.h"

namespace flexaladin::client {

// When each row is at risk: after its start, and until its time, among the rows of its stratum.
struct FollowUp {
  Vector time;
  // The rows' start times and strata, each empty if there are none.
  Vector start;
  std::vector<int> strata;
  // Whether tied events are taken as by Breslow, and not as by Efron.
  bool breslow = false;
};

// The times at which one stratum has events, and who is at risk at each.
struct RiskSets {
  struct Moment {
    std::vector<Index> dying;
    // The other rows for which this is the latest such time.
    std::vector<Index> censored;
  };

  // A row is at risk, and survives, at the moments from `first` to `last`.
  struct Span {
    Index row;
    Index first;
    Index last;
  };

  // A walk over the moments, along which rows only join. Each is at risk from there to `end`.
  struct Sweep {
    struct Join {
      Index moment;
      Index row;
    };

    // The joins, in the order of the walk; at least one.
    std::vector<Join> joins;
    Index end;
    // The walk's direction: 1 or -1.
    Index direction;
  };

  // Sweeps that between them hold each span once. Taking a row out of a sum would cost it its
  // digits, so a span that ends early is cut in two at a moment which many others cross too.
  std::vector<Sweep> Sweeps() const;

  // The latest first.
  std::vector<Moment> moments;
  std::vector<Span> spans;
  // Whether some row starts after the first event. Otherwise the set at risk only grows.
  bool has_late_entry = false;
};

// The rows by stratum, and within each the latest first.
std::vector<Index> OrderOfRows(const FollowUp& follow_up);

// The risk sets of each stratum that has an event. `event` is 1 for a row with one.
std::vector<RiskSets> FindRiskSets(const FollowUp& follow_up, const Vector& event);

}  // namespace flexaladin::client
