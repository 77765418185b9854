// Simulated fits of small tables, with a site for each.
#pragma once

#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tests/support/problems.h"

namespace flexaladin::test {

inline absl::StatusOr<v1::Result> FitTables(JobOptions job, const std::vector<std::string>& files,
                                            const Faults& faults = {}) {
  Sites sites;
  for (const std::string& csv : files) sites.AddCsv(absl::StrCat("s", sites.list.size()), csv);
  job.agents = static_cast<int>(files.size());
  job.fail_fast = true;
  return Simulate(job, sites.list, faults);
}

inline absl::StatusOr<v1::Result> FitTables(const char* model, const char* formula,
                                            const std::vector<std::string>& files, double l2 = 0) {
  return FitTables({.model = model, .formula = formula, .l2 = l2}, files);
}

inline std::string WarningsOf(const v1::Result& result) {
  return absl::StrJoin(result.warnings(), "\n");
}

}  // namespace flexaladin::test
