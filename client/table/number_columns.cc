#include "client/table/number_columns.h"

#include <cmath>
#include <cstdint>
#include <set>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/parallel.h"
#include "common/util/short_decimal.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

double UsableNumber(absl::string_view cell) {
  if (const double number = ParseShortDecimal(cell); !std::isnan(number)) return number;
  const double number = ParseNumber(cell).value_or(NAN);
  return std::abs(number) <= kMaxMagnitude ? number : NAN;
}

// Loaded text serves later analyses, and every site that has a share of the file, without another
// pass. So it is only given up where it would take much memory.
bool IsWorthStreaming(const Table& table, size_t columns) {
  constexpr size_t kManyCells = 1'000'000;
  return table.rows() * columns >= kManyCells &&
         kMostStreamingShares * table.rows() >= table.rows_in_file();
}

void KeepRows(const std::vector<size_t>& ascending, Vector* numbers) {
  const Index count = std::ssize(ascending);
  if (count == numbers->size()) return;
  for (Index i = 0; i < count; ++i) (*numbers)[i] = (*numbers)[static_cast<Index>(ascending[i])];
  numbers->conservativeResize(count);
}

}  // namespace

NumberColumns::NumberColumns(const Table* table, std::vector<size_t> columns)
    : table_(table), columns_(std::move(columns)), numbers_(columns_.size()) {}

bool NumberColumns::MayBeNumbers(size_t column) const {
  const Table::ColumnNotes& notes = table_->notes().columns[column];
  return !notes.unclear_decimal && notes.is_plain();
}

absl::StatusOr<NumberColumns> NumberColumns::Read(const Table* table, std::vector<size_t> columns,
                                                  std::vector<size_t> others) {
  NumberColumns read(table, std::move(columns));
  const bool streams = IsWorthStreaming(*table, read.columns_.size());
  const std::set<size_t> as_text(others.begin(), others.end());
  Table::StreamedColumns streamed;
  std::vector<double*> targets;
  for (size_t k = 0; k < read.columns_.size(); ++k) {
    const size_t column = read.columns_[k];
    const Table::ColumnNotes& notes = table->notes().columns[column];
    if (streams && read.MayBeNumbers(column) && !notes.starts_with_words &&
        notes.missing.size() <= UINT8_MAX && !table->IsLoaded(column) &&
        !as_text.contains(column)) {
      streamed.columns.push_back(column);
      targets.push_back(read.numbers_[k].emplace(table->rows()).data());
    } else {
      others.push_back(column);
    }
  }
  streamed.look = [&](const RowBlock& block) {
    for (size_t j = 0; j < targets.size(); ++j) {
      for (size_t k = 0; k < block.size(); ++k)
        targets[j][block.rows[k]] = UsableNumber(block.cell(k, streamed.columns[j]));
    }
  };
  RETURN_IF_ERROR(table->Load(std::move(others), streamed));
  return read;
}

absl::StatusOr<std::vector<std::optional<Vector>>> NumberColumns::Take(
    const std::vector<size_t>& rows) && {
  const auto take = [&](Index k) {
    std::optional<Vector>& numbers = numbers_[k];
    if (!numbers) {
      numbers = ParseLoaded(rows, columns_[k]);
      return;
    }
    KeepRows(rows, &*numbers);
    if (numbers->hasNaN()) numbers.reset();
  };
  ParallelFor(std::ssize(columns_), take);
  std::vector<size_t> failed;
  for (size_t k = 0; k < columns_.size(); ++k) {
    if (!numbers_[k]) failed.push_back(columns_[k]);
  }
  RETURN_IF_ERROR(table_->Load(std::move(failed)));
  return std::move(numbers_);
}

std::optional<Vector> NumberColumns::ParseLoaded(const std::vector<size_t>& rows,
                                                 size_t column) const {
  if (!MayBeNumbers(column)) return std::nullopt;
  Vector numbers(rows.size());
  for (Index i = 0; i < numbers.size(); ++i) {
    numbers[i] = UsableNumber(table_->cell(rows[i], column));
    if (std::isnan(numbers[i])) return std::nullopt;
  }
  return numbers;
}

}  // namespace flexaladin::client
