#include "client/table/table.h"

#include <algorithm>

#include "client/agent/private_detail.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

void Table::AddRow(uint64_t line, const std::vector<absl::string_view>& cells) {
  lines_.push_back(line);
  for (const absl::string_view cell : cells) {
    text_.append(cell.data(), cell.size());
    offsets_.push_back(text_.size());
  }
}

Table Table::Select(const std::vector<size_t>& rows) const {
  Table part(source_, columns_);
  std::vector<absl::string_view> cells(columns_.size());
  for (const size_t row : rows) {
    for (size_t column = 0; column < cells.size(); ++column) cells[column] = cell(row, column);
    part.AddRow(line(row), cells);
  }
  return part;
}

absl::StatusOr<size_t> Table::FindColumn(absl::string_view name) const {
  const auto found = std::find(columns_.begin(), columns_.end(), name);
  if (found == columns_.end()) {
    // In a file without a header, these "names" are its first row.
    return WithPrivateDetail(Invalid(source_, " has no column ", Quoted(name)),
                             "its columns are " + Abridged(ListSome(columns_, 30), 600));
  }
  if (std::find(found + 1, columns_.end(), name) != columns_.end()) {
    return Invalid(source_, " has more than one column named ", Quoted(name));
  }
  return found - columns_.begin();
}

absl::Status Table::CellError(size_t row, size_t column, absl::string_view problem) const {
  return WithPrivateDetail(
      Invalid(source_, " line ", line(row), ", column ", Quoted(columns_[column]), ": ", problem),
      "the cell is " + Quoted(cell(row, column)));
}

}  // namespace flexaladin
