#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin {

struct PooledLevel {
  std::string name;
  std::vector<std::string> spellings;
  uint64_t rows = 0;
};

// The levels that R would find in the pooled column, from the rows that hold each spelling. If
// every spelling is a number, equal numbers are one level and the order is numeric. Otherwise
// each spelling is a level, in byte order, except that those of TRUE are one, and those of FALSE.
std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling);

// Whether cut(), relevel() or factor(levels = ...) says in which order its levels come.
bool HasGivenOrder(const v1::Variable& variable);
// Does nothing if not. Fails if relevel() names a level that no row has.
absl::Status PutInGivenOrder(const v1::Variable& variable, std::vector<PooledLevel>* levels);

// Joins levels with the same key into the first of them.
std::vector<PooledLevel> MergeLevels(const std::vector<PooledLevel>& levels,
                                     const std::function<std::string(const std::string&)>& key);

// For levels that may be one and count as two, or the reverse.
std::vector<std::string> WarnOfLevels(const v1::Design::Column& column);

}  // namespace flexaladin
