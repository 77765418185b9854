#include "client/table/table.h"

#include <cmath>
#include <map>
#include <numeric>
#include <utility>

#include "absl/strings/match.h"
#include "client/agent/site_errors.h"
#include "client/table/numbers.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// Narrows blocks of a file's rows to those of a selection, and numbers them as that does.
class RowFilter {
 public:
  // If `selected` is null, the filter keeps all rows.
  RowFilter(const std::vector<size_t>* selected, size_t rows_in_file)
      : places_(selected != nullptr ? rows_in_file : 0, kAbsent) {
    for (size_t row = 0; selected != nullptr && row < selected->size(); ++row)
      places_[(*selected)[row]] = row;
  }

  bool keeps_all() const { return places_.empty(); }

  void Apply(RowBlock* block) const {
    if (keeps_all()) return;
    const auto cells_of = [&](size_t k) { return block->cells.data() + k * block->width; };
    size_t kept = 0;
    for (size_t k = 0; k < block->size(); ++k) {
      const size_t place = places_[block->rows[k]];
      if (place == kAbsent) continue;
      if (kept < k) std::copy_n(cells_of(k), block->width, cells_of(kept));
      block->rows[kept++] = place;
    }
    block->rows.resize(kept);
  }

 private:
  static constexpr size_t kAbsent = SIZE_MAX;

  std::vector<size_t> places_;
};

}  // namespace

Table::Table(std::string source, std::vector<std::string> columns)
    : Table(std::move(source), std::move(columns), nullptr, {}) {
  for (File::Column& column : file_->columns) column.loaded = true;
}

Table::Table(std::string source, std::vector<std::string> columns, std::unique_ptr<RowSource> rows,
             LineIndex lines)
    : source_(std::move(source)), columns_(std::move(columns)), names_(columns_) {
  notes_.columns.resize(columns_.size());
  file_->rows = std::move(rows);
  file_->lines = std::move(lines);
  file_->columns = std::vector<File::Column>(columns_.size());
}

void Table::AddRow(uint64_t line, std::span<const absl::string_view> cells) {
  file_->lines.Add(line);
  for (size_t column = 0; column < cells.size(); ++column)
    file_->columns[column].text.Add(cells[column]);
}

Table Table::Select(std::vector<size_t> rows) const {
  for (size_t& row : rows) row = RowInFile(row);
  Table part = *this;
  part.selected_ = std::make_shared<const std::vector<size_t>>(std::move(rows));
  return part;
}

std::vector<size_t> Table::EveryColumn() const {
  std::vector<size_t> every(columns_.size());
  std::iota(every.begin(), every.end(), 0);
  return every;
}

absl::Status Table::ScanFile(const RowVisitor& visitor) const {
  if (file_->rows) return file_->rows->Scan(visitor);
  constexpr size_t kCellsInBlock = 20'000;
  for (size_t row = 0; row < rows_in_file();) {
    RowBlock block{.width = columns_.size()};
    for (; row < rows_in_file() && block.cells.size() < kCellsInBlock; ++row) {
      block.rows.push_back(row);
      for (const File::Column& column : file_->columns) block.cells.push_back(column.text[row]);
    }
    if (visitor.in_parallel) visitor.in_parallel(block);
    if (visitor.in_order) RETURN_IF_ERROR(visitor.in_order(block));
  }
  return absl::OkStatus();
}

void Table::RewriteNumbers(const std::vector<size_t>& columns, RowBlock* block) const {
  for (const size_t column : columns) {
    const char mark = notes_.columns[column].decimal_mark;
    for (size_t k = 0; mark != 0 && k < block->size(); ++k) {
      if (std::optional<std::string> number = PlainNumber(block->cell(k, column), mark))
        block->Replace(k, column, *std::move(number));
    }
  }
}

absl::Status Table::Scan(const std::vector<size_t>& columns, const RowVisitor& visitor) const {
  if (columns.empty()) return absl::OkStatus();
  const RowFilter filter(selected_.get(), rows_in_file());
  const auto prepare = [&](RowBlock& block) {
    filter.Apply(&block);
    RewriteNumbers(columns, &block);
    if (visitor.in_parallel) visitor.in_parallel(block);
  };
  return ScanFile({prepare, visitor.in_order});
}

absl::Status Table::Load(std::vector<size_t> columns, const StreamedColumns& streamed) const {
  std::ranges::sort(columns);
  columns.erase(std::unique(columns.begin(), columns.end()), columns.end());
  std::erase_if(columns, [this](size_t column) { return IsLoaded(column); });
  if (columns.empty() && streamed.columns.empty()) return absl::OkStatus();

  std::map<size_t, std::vector<uint8_t>> missing_places;
  for (const size_t column : streamed.columns) {
    if (!notes_.columns[column].missing.empty()) missing_places[column].resize(rows_in_file());
  }
  const RowFilter filter(streamed.columns.empty() ? nullptr : selected_.get(), rows_in_file());
  const auto prepare = [&](RowBlock& block) {
    RewriteNumbers(columns, &block);
    if (streamed.columns.empty()) return;
    RewriteNumbers(streamed.columns, &block);
    for (auto& [column, places] : missing_places) {
      for (size_t k = 0; k < block.size(); ++k)
        places[block.rows[k]] = PlaceAmong(notes_.columns[column].missing, block.cell(k, column));
    }
    if (filter.keeps_all()) return streamed.look(block);
    RowBlock own{block.width, block.rows, block.cells};
    filter.Apply(&own);
    streamed.look(own);
  };
  std::vector<TextColumn> texts(columns.size());
  for (TextColumn& text : texts) text.Reserve(rows_in_file());
  const auto keep = [&](const RowBlock& block) {
    for (size_t j = 0; j < columns.size(); ++j) {
      for (size_t k = 0; k < block.size(); ++k) texts[j].Add(block.cell(k, columns[j]));
    }
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(ScanFile({prepare, keep}));
  const Lock lock(&file_->mutex);
  for (size_t j = 0; j < columns.size(); ++j) {
    File::Column& held = file_->columns[columns[j]];
    if (!held.loaded) held.text = std::move(texts[j]);
    held.loaded = true;
  }
  for (auto& [column, places] : missing_places) {
    File::Column& held = file_->columns[column];
    if (!held.has_missing_places) held.missing_places = std::move(places);
    held.has_missing_places = true;
  }
  return absl::OkStatus();
}

Value Table::ValueAt(size_t row, size_t column, int name) const {
  if (IsMissing(row, column)) return {};
  const ColumnNotes& notes = notes_.columns[column];
  const absl::string_view text = cell(row, column);
  if (notes.declared == Declared::kText)
    return {Value::Kind::kText, 0, text, name, notes.labels.get()};
  const double number = ParseNumber(text).value_or(NAN);
  const bool usable =
      std::abs(number) <= kMaxMagnitude && !(notes.unclear_decimal && absl::StrContains(text, '.'));
  const Value value{Value::Kind::kCell, usable ? number : NAN, text, name, notes.labels.get()};
  if (notes.declared <= Declared::kNumber) return value;
  if (notes.declared == Declared::kTimeOfDay)
    return usable ? Value{Value::Kind::kTimeOfDay, number, text, name} : value;
  return notes.declared == Declared::kDate ? AsDate(value) : AsDateTime(value);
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
  RETURN_IF_ERROR(Load({column}));
  return WithPrivateDetail(
      Invalid(source_, " line ", line(row), ", column ", Quoted(columns_[column]), ": ", problem),
      "the cell is " + Quoted(cell(row, column)));
}

}  // namespace flexaladin::client
