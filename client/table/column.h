#pragma once

#include <cmath>
#include <memory>
#include <string>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/terms.h"
#include "flexaladin/curvature.h"

namespace flexaladin::client {

// One variable's values in some rows.
struct Column {
  bool numeric() const { return spellings.empty(); }
  bool IsMissing(Index row) const { return numeric() ? std::isnan(numbers[row]) : codes[row] < 0; }

  v1::Variable variable;
  // A numeric column has `numbers`. Any other has, for each row, an index into `spellings`. Only a
  // descriptive table and --impute keep missing values, which are NaN and -1.
  Vector numbers;
  std::vector<std::string> spellings;
  std::vector<int> codes;
  // The expression that gave the values, or null.
  std::shared_ptr<const RowExpression> derived;
  v1::ValueType type = v1::VALUE_TYPE_UNSPECIFIED;
  // The codes behind those of `spellings` that are labels.
  ValueLabels labels;
  // Whether strict rules have made its rare levels missing, to keep their names back.
  bool has_unnamed_levels = false;
};

// How to read a column. The last four are numbers for a fitted model, whatever the file declares:
// from digits in text too, and from dates and times as they are written.
enum class ColumnType { kDetect, kNumbers, kLevels, kDigits, kDates, kDateTimes, kTimesOfDay };

// Reads a variable in rows in which the variable is not missing. An error names the line.
absl::StatusOr<Column> ReadColumn(const Table& table, const std::vector<size_t>& rows,
                                  const BoundVariable& bound, ColumnType type);
// Reads a variable in any rows. With none that has a value, the column is numeric.
absl::StatusOr<Column> ReadColumnWithGaps(const Table& table, const std::vector<size_t>& rows,
                                          const BoundVariable& bound, ColumnType type);

// Leaves out those that are too long for the protocol.
void EncodeLabels(const ValueLabels& labels,
                  google::protobuf::RepeatedPtrField<v1::ValueLabel>* wire);

// An error about the variable's value in a row of the table.
absl::Status ValueError(const Table& table, size_t row, const BoundVariable& bound,
                        absl::string_view problem);

// Gives the column a level for each distinct `spell(row)`.
template <typename Spelling>
void SetLevels(const std::vector<size_t>& rows, const Spelling& spell, Column* column) {
  absl::flat_hash_map<std::string, int> codes;
  for (const size_t row : rows) {
    const auto spelling = spell(row);
    const auto [entry, is_new] = codes.try_emplace(spelling, static_cast<int>(codes.size()));
    column->codes.push_back(entry->second);
    if (is_new) column->spellings.emplace_back(spelling);
  }
}

}  // namespace flexaladin::client
