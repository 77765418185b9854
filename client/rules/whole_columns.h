#pragma once

// What a site says of whole columns, and so also of rows that an analysis does not use.

#include <optional>

#include "client/rules/site_rules.h"
#include "client/table/table.h"
#include "client/table/terms.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// Labels that were made from a column's text tell who is in the file. So this removes those of an
// identifier or a tiny file, all of a long list, and under strict rules any that few rows have.
void WithholdLabels(const Table& table, const SiteRules& rules, v1::Reading::Column* column);

// The values of a survival outcome in all the table's rows. Nothing unless the rules would let them
// leave as levels.
std::optional<v1::Reading::EventValues> TellEventValues(const Table& table, const SiteRules& rules,
                                                        const BoundVariable& event);

}  // namespace flexaladin::client
