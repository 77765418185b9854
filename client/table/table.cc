#include "client/table/table.h"

#include <utility>

#include "client/agent/private_detail.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {

Table::Table(std::string source, std::vector<std::string> columns)
    : source_(std::move(source)), columns_(std::move(columns)), names_(columns_) {
  notes_.columns.resize(columns_.size());
}

void Table::AddRow(uint64_t line, std::span<const absl::string_view> cells) {
  lines_.push_back(line);
  row_starts_.push_back(text_.size());
  offsets_.push_back(0);
  for (const absl::string_view cell : cells) {
    text_.append(cell.data(), cell.size());
    offsets_.push_back(text_.size() - row_starts_.back());
  }
}

Table Table::Select(const std::vector<size_t>& rows) const {
  Table part(source_, columns_);
  part.notes_ = notes_;
  std::vector<absl::string_view> cells(columns_.size());
  for (const size_t row : rows) {
    for (size_t column = 0; column < cells.size(); ++column) cells[column] = cell(row, column);
    part.AddRow(line(row), cells);
  }
  return part;
}

std::vector<size_t> Table::Matches(absl::string_view name) const {
  std::vector<size_t> found = names_.Find(name);
  if (found.size() == 1 && columns_[found[0]] == name) return found;
  std::vector<size_t> others;
  for (size_t column = 0; column < notes_.other_names.size(); ++column) {
    if (notes_.other_names[column] == name) others.push_back(column);
  }
  return others.size() == 1 ? others : found;
}

absl::StatusOr<size_t> Table::FindColumn(absl::string_view name) const {
  const std::vector<size_t> found = Matches(name);
  if (found.empty()) {
    const bool headerless =
        !columns_.empty() && (ParseNumber(columns_.front()) || ParseNumber(columns_.back()));
    // In a file without a header, these "names" are its first row.
    return WithPrivateDetail(
        Invalid(source_, " has no column ", Quoted(name),
                headerless ? "; if it has no header, name its columns with --columns" : ""),
        "its columns are " + Abridged(ListSome(columns_, 30), 600));
  }
  if (found.size() > 1) {
    return Invalid(source_, " has more than one column named ", Quoted(name));
  }
  return found[0];
}

absl::Status Table::CellError(size_t row, size_t column, absl::string_view problem) const {
  return WithPrivateDetail(
      Invalid(source_, " line ", line(row), ", column ", Quoted(columns_[column]), ": ", problem),
      "the cell is " + Quoted(cell(row, column)));
}

}  // namespace flexaladin
