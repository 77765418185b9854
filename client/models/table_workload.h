#pragma once

#include <memory>

#include "client/agent/workload.h"
#include "client/rules/site_rules.h"
#include "client/table/dataset.h"

namespace flexaladin {

// Serves the built-in models from a site's file.
std::unique_ptr<Workload> MakeTableWorkload(Dataset data, const SiteRules& rules);

}  // namespace flexaladin
