// What the terminal and the page show of a solution of --model opf. Each is empty if no site has
// shared its solution.
#pragma once

#include <string>

#include "flexaladin/v1/result.pb.h"
#include "server/output/text_table.h"

namespace flexaladin::server {

// Each region's generation and cost, and the range of its voltages and prices.
TextTable RegionTable(const v1::Result& result);
// The branches that are nearest to their limits.
TextTable CongestionTable(const v1::Result& result);

// The nodal prices and the voltages, region by region, and the branches' loadings, as SVG.
std::string DrawGrid(const v1::Result& result);

}  // namespace flexaladin::server
