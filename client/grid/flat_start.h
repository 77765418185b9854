#pragma once

#include <cstdint>
#include <map>

#include "client/grid/grid.h"

namespace flexaladin::client {

struct BusVoltage {
  double magnitude = 1;
  // In radians, from the reference.
  double angle = 0;
};

// A flat start for each bus of a region, and for the far end of each tie line.
//
// Across a transformer with little impedance, equal voltages would drive a flow of many times the
// whole grid's load, and Newton's method would not recover. So stiff branches pull the voltages at
// their ends to their tap and shift, by least squares. The rest stay near 1 and 0.
std::map<uint32_t, BusVoltage> FlatStart(const Grid& grid);

}  // namespace flexaladin::client
