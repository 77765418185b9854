#pragma once

#include <memory>

#include "client/agent/workload.h"
#include "client/rules/site_rules.h"
#include "client/table/dataset.h"

namespace flexaladin::client {

// Serves the built-in models from a site's file. `site` is its name, for expressions.
std::unique_ptr<Workload> MakeTableWorkload(Dataset data, const SiteRules& rules,
                                            const std::string& site = "");
std::unique_ptr<Workload> MakeTableWorkload(std::shared_ptr<const Dataset> data,
                                            const SiteRules& rules, const std::string& site = "");

// The error for --model opf on data that are no grid.
absl::Status NotACase(const Dataset& data);

// The columns that such a workload would read.
absl::StatusOr<std::vector<std::string>> ColumnsOfTask(const Table& table, const v1::Task& task);

}  // namespace flexaladin::client
