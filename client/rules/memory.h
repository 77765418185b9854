// About how many bytes a model takes at a site, besides its file. They count the large arrays
// alone.
#pragma once

#include <string>
#include <vector>

#include "client/table/frame.h"
#include "flexaladin/v1/plan.pb.h"

namespace flexaladin {

// For these columns, which may repeat, before any is read. The file itself may be far too large to
// hold.
double MemoryToRead(const Table& table, const std::vector<std::string>& columns);

// From the site's own levels, so before there is a design, which can only have more columns.
double LeastMemory(const Frame& frame, const v1::TableTask& task, bool strict);

double MemoryOf(const Frame& frame, const v1::TableTask& task, const v1::Design& design,
                const v1::Plan& plan);

}  // namespace flexaladin
