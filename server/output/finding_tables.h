// What a result has besides its coefficients, as plain text. Each is empty if it has no such thing.
#pragma once

#include <optional>
#include "flexaladin/v1/result.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// The descriptive table, with a column for each group, as in a paper.
TextTable SummaryTable(const v1::Result& result);
// Each curve's rows, events and median.
TextTable CurveTable(const v1::Result& result);
TextTable TermTestTable(const v1::Result& result);
TextTable HeterogeneityTable(const v1::Result& result);
TextTable ValidationTable(const v1::Result& result);

// The group's name, or "all".
std::string GroupTitle(const v1::Group& group);

// A mean or a quartile as the time that it stands for; nothing if VariableSummary.type is empty.
std::optional<std::string> SpellSummaryTime(const std::string& type, double value);

}  // namespace flexaladin::server
