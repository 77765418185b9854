#include "client/table/reading.h"

#include <map>
#include <set>
#include <string>
#include <utility>

namespace flexaladin::client {

v1::Reading DescribeReading(const Table& table, const std::vector<UsedColumn>& used) {
  v1::Reading reading;
  const Table::Notes& notes = table.notes();
  reading.mutable_warnings()->Add(notes.warnings.begin(), notes.warnings.end());
  std::set<std::string> names;
  std::set<size_t> columns;
  for (const auto& [name, column] : used) {
    if (names.insert(name).second && name != table.columns()[column]) {
      v1::Reading::LooseMatch* const match = reading.add_loose_matches();
      match->set_name(name);
      match->set_column(table.columns()[column]);
    }
    if (!columns.insert(column).second) continue;
    for (const std::string& warning : notes.columns[column].warnings) reading.add_warnings(warning);
  }
  return reading;
}

v1::Reading DescribeReading(const Frame& frame) {
  const Table* const table = std::get_if<Table>(frame.data);
  if (table == nullptr) return {};
  v1::Reading reading = DescribeReading(*table, frame.used);
  reading.mutable_warnings()->Add(frame.warnings.begin(), frame.warnings.end());

  std::set<size_t> columns;
  for (const UsedColumn& used : frame.used) columns.insert(used.column);
  std::map<std::pair<size_t, absl::string_view>, uint32_t> counts;
  // A descriptive table keeps rows with missing cells, and so can an expression. The counts of its
  // columns are those that it shows.
  for (const std::vector<size_t>* rows : {&frame.incomplete, &frame.rows}) {
    for (const size_t column : columns) {
      if (table->notes().columns[column].missing.empty() ||
          (rows == &frame.incomplete && frame.described.contains(column)))
        continue;
      for (const size_t row : *rows) {
        if (const std::string* spelling = table->MissingAs(row, column))
          ++counts[{column, *spelling}];
      }
    }
  }
  for (const auto& [place, cells] : counts) {
    v1::Reading::Missing* const missing = reading.add_missing();
    missing->set_column(table->columns()[place.first]);
    missing->set_spelling(std::string(place.second));
    missing->set_cells(cells);
  }
  return reading;
}

}  // namespace flexaladin::client
