#pragma once

#include <memory>

#include "client/agent/workload.h"
#include "client/table/table.h"

namespace flexaladin {

// What a site allows, whatever the coordinator asks.
struct SiteRules {
  // Sums over very few rows say too much about each of them.
  int min_rows = 10;
};

// Serves the built-in regression models from a table.
std::unique_ptr<Workload> MakeTableWorkload(Table table, const SiteRules& rules);

}  // namespace flexaladin
