#pragma once

// What the coordinator must know of a site's columns, to see that a task means the same at every
// site. None of it depends on which rows are used.

#include "client/table/selection.h"
#include "client/table/table.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// Adds Reading.columns, and warnings of what the task does to them. The columns must be loaded.
void DescribeColumns(const Table& table, const Selection& selection, const v1::TableTask& task,
                     v1::Reading* reading);

}  // namespace flexaladin::client
