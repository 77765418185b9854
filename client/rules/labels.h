#pragma once

#include "client/table/table.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

// Labels that were made from a column's text tell who is in the file. So this removes those of an
// identifier, all of a long list, and any that fewer than `least_rows` rows have.
void WithholdLabels(const Table& table, int least_rows, v1::Reading::Column* column);

}  // namespace flexaladin
