#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "flexaladin/v1/table.pb.h"

namespace flexaladin::server {

struct PooledLevel {
  std::string name;
  std::vector<std::string> spellings;
  uint64_t rows = 0;
  // The codes that stand for this level, as in Design.Level.
  std::vector<std::string> codes;
};

// The levels that R would find in the pooled column, from the rows that hold each spelling. If
// every spelling is a number, equal numbers are one level and the order is numeric. Otherwise
// each spelling is a level, in byte order, except that those of TRUE are one, and those of FALSE.
std::vector<PooledLevel> PoolLevels(const std::map<std::string, uint64_t>& rows_by_spelling);

// Pools the levels of a variable without labels. Spellings stay apart and in byte order if its file
// declares text or its expression lists the levels.
std::vector<PooledLevel> PoolLevelsOf(const v1::Variable& variable, v1::ValueType type,
                                      const std::map<std::string, uint64_t>& rows_by_spelling);

// Each spelling as a level, in byte order.
std::vector<PooledLevel> LevelsAsSpelt(const std::map<std::string, uint64_t>& rows_by_spelling);

// A key that is equal for levels that differ only in case, spaces or a last dot.
std::string Likeness(absl::string_view level);

// Whether cut(), relevel() or factor(levels = ...) says in which order its levels come.
bool HasGivenOrder(const v1::Variable& variable);
// Does nothing if not. If relevel() names a level that no used row has, that is an error; but with
// `rows_chosen`, since a subset may have emptied it, only the warning that this gives.
absl::StatusOr<std::optional<std::string>> PutInGivenOrder(const v1::Variable& variable,
                                                           bool rows_chosen,
                                                           std::vector<PooledLevel>* levels);

// Joins levels with the same key into the first of them.
std::vector<PooledLevel> MergeLevels(const std::vector<PooledLevel>& levels,
                                     const std::function<std::string(const std::string&)>& key);

// Warnings for levels that may be one and count as two, or the reverse.
std::vector<std::string> WarnOfLevels(const v1::Design::Column& column);

}  // namespace flexaladin::server
