#pragma once

#include <vector>

#include "client/table/frame.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::client {

// The reader's warnings and loose matches for these columns.
v1::Reading DescribeReading(const Table& table, const std::vector<UsedColumn>& used);

// What a user should know of how the frame's columns were found and read.
v1::Reading DescribeReading(const Frame& frame);

}  // namespace flexaladin::client
