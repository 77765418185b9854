#pragma once

#include <memory>
#include <string>

#include "client/agent/workload.h"
#include "client/grid/grid.h"

namespace flexaladin::client {

// Serves --model opf for one region. `site` is its name. With `share_solution`, the coordinator
// gets the region's voltages, outputs, flows and prices at the end.
std::unique_ptr<Workload> MakeGridWorkload(std::shared_ptr<const Grid> grid, std::string site,
                                           bool share_solution);

}  // namespace flexaladin::client
