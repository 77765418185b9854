// A result's findings, as plain text. Each is empty if it has no such thing.
#pragma once

#include <optional>
#include "flexaladin/v1/result.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// The coefficients as in a paper: by their labels, with each interval on the scale of its ratio.
TextTable EstimateTable(const v1::Result& result, size_t most);
// Each curve's rows, events and median, and with a horizon its restricted mean and rate.
TextTable CurveTable(const v1::Result& result);
TextTable TermTestTable(const v1::Result& result);
TextTable HeterogeneityTable(const v1::Result& result);
TextTable ValidationTable(const v1::Result& result);
TextTable ValidationSummaryTable(const v1::Result& result);
TextTable ProportionalHazardsTable(const v1::Result& result);
TextTable EffectTable(const v1::Result& result);
TextTable NetBenefitTable(const v1::Result& result);
TextTable PathTable(const v1::Result& result);
TextTable ImputationTable(const v1::Result& result);

}  // namespace flexaladin::server
