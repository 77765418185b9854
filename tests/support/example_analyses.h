// One small, seeded example of each kind of analysis that the coordinator can run.
#pragma once

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "tests/support/problems.h"

namespace flexaladin::test {

struct ExampleSites : Sites {
  // The custom workloads borrow these.
  std::vector<std::unique_ptr<Objective>> objectives;
};

struct ExampleAnalysis {
  std::string name;
  JobOptions job;
  // Makes new sites on each call, since a workload keeps state from a run.
  std::function<ExampleSites()> make_sites;
};

std::vector<ExampleAnalysis> ExampleAnalyses();

}  // namespace flexaladin::test
