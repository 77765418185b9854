// About how many bytes a model takes at a site, besides its file. They count the large arrays
// alone.
#pragma once

#include <string>
#include <vector>

#include "client/table/frame.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin::client {

// The bytes needed to read these columns, which may repeat, before any is read. The file itself may
// be far too large to hold.
double MemoryToRead(const Table& table, const std::vector<std::string>& columns);

// A lower bound on the model's bytes, from the site's own levels. The design can only add columns.
double LeastMemory(const Frame& frame, const v1::TableTask& task, bool strict);

double MemoryOf(const Frame& frame, const v1::TableTask& task, const v1::Design& design,
                const v1::Plan& plan);

}  // namespace flexaladin::client
