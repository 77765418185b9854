#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

namespace flexaladin {

struct PooledLevel {
  std::string name;
  std::vector<std::string> spellings;
  uint64_t rows = 0;
};

// The levels that R would find in the pooled column, from the rows that hold each spelling. If
// every spelling is a number, equal numbers are one level and the order is numeric. Otherwise
// each spelling is a level, in byte order.
std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling);

}  // namespace flexaladin
