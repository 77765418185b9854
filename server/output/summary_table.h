#pragma once

#include <optional>
#include <string>

#include "flexaladin/v1/result.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// The descriptive table as in a paper: a column for all rows and for each group, and the
// standardised differences. Empty if the result has none.
TextTable SummaryTable(const v1::Result& result);

// A mean or a quartile as the time that it stands for; nothing if VariableSummary.type is empty.
std::optional<std::string> SpellSummaryTime(const std::string& type, double value);

}  // namespace flexaladin::server
