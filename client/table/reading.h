// What a site tells the coordinator of how it read its columns.
#pragma once

#include <vector>

#include "client/table/frame.h"
#include "client/table/selection.h"
#include "client/table/table.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// The reader's warnings and loose matches for these columns.
v1::Reading DescribeReading(const Table& table, const std::vector<UsedColumn>& used);

// What a user should know of how the frame's columns were found and read.
v1::Reading DescribeReading(const Frame& frame);

// Adds Reading.columns, from which the coordinator sees that a task means the same at every site,
// and warnings of what the task does to them. None of it depends on which rows are used. The
// columns must be loaded.
void DescribeColumns(const Table& table, const Selection& selection, const v1::TableTask& task,
                     v1::Reading* reading);

}  // namespace flexaladin::client
