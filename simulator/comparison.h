#pragma once

#include <string>
#include <vector>

#include "simulator/simulation.h"

// Races the algorithms to the pooled optimum of a regression.

namespace flexaladin::simulator {

struct ComparisonOptions {
  std::vector<double> losses = {0, 0.3};
  int seeds = 5;
  // How far above its minimum the pooled objective may be.
  double target = 1e-6;
  int max_rounds = 2000;
};

// One run, up to the round in which it reached the target or gave up.
struct ComparisonRun {
  struct Round {
    // The bytes in both directions, so far.
    double bytes;
    // How far the true pooled objective at the estimate is above its minimum.
    double gap;
  };

  // Reaching the target sooner or, failing that, getting closer.
  bool Beats(const ComparisonRun& other) const;

  std::vector<Round> rounds;
  bool reached = false;
};

// One algorithm at one loss rate.
struct Entry {
  // The algorithm's name, such as "fc-aladin bfgs".
  std::string name;
  double loss = 0;
  // The flags that tuning chose, or why the algorithm does not suit the model.
  std::string settings;
  // A run for each seed, the best first. Empty if the algorithm does not suit.
  std::vector<ComparisonRun> runs;

  const ComparisonRun& median() const { return runs[runs.size() / 2]; }
};

// The ALADIN variants run with their defaults. ADMM and FedAvg get the best settings on a grid, for
// each loss rate.
absl::StatusOr<std::vector<Entry>> Compare(const JobOptions& job,
                                           const std::vector<SimulatedSite>& sites,
                                           const ComparisonOptions& options);

// Medians, for the terminal.
std::string FormatComparison(const std::vector<Entry>& entries, const ComparisonOptions& options);

// A row for each run.
std::string ComparisonCsv(const std::vector<Entry>& entries);

// The gap of each median run against rounds and against bytes, as SVG.
std::string DrawComparison(const std::vector<Entry>& entries, const ComparisonOptions& options);

}  // namespace flexaladin::simulator
