#pragma once

#include <memory>
#include <string>

#include "client/agent/workload.h"
#include "client/rules/site_rules.h"
#include "client/table/dataset.h"

namespace flexaladin::client {

// Serves the tasks that have `privacy`, for a site whose rules have a ledger. Its sums are exact,
// and get their noise at the Gate. Nothing else that it gives depends on a row.
std::unique_ptr<Workload> MakePrivateWorkload(std::shared_ptr<const Dataset> data,
                                              const SiteRules& rules, const std::string& site);

}  // namespace flexaladin::client
