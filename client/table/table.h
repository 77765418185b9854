#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "client/table/row_source.h"
#include "client/table/text_column.h"
#include "common/expression/value.h"
#include "common/util/check.h"
#include "common/util/mutex.h"
#include "common/util/names.h"

namespace flexaladin::client {

// A column of a table, with the name that a task has for it.
struct UsedColumn {
  std::string name;
  size_t column;
};

// The cells of a file as UTF-8 text, with the line on which each row starts.
//
// A column takes memory only once it is loaded, and each load is a pass over the file. Copies and
// selections share what is loaded. The const functions are thread-safe.
class Table {
 public:
  // What a Stata, SPSS or SAS file says that a column holds. The cells of a date or a date-time are
  // as in ISO 8601, and those of a time of day are its seconds.
  enum class Declared { kNothing, kNumber, kText, kDate, kDateTime, kTimeOfDay };

  // What the reader found out about a column, from the whole file.
  struct ColumnNotes {
    bool IsMissing(absl::string_view cell) const {
      return PlaceAmong(missing, cell) < missing.size();
    }

    // Whether its cells are all that there is to know of its values.
    bool is_plain() const { return declared <= Declared::kNumber && labels == nullptr; }

    Declared declared = Declared::kNothing;
    // What the file calls the column, besides its name.
    std::string label;
    // The labels of its codes that are not missing; null if there are none. The cells are the
    // codes.
    std::shared_ptr<const ValueLabels> labels;
    // Whether every value in it has a label, which makes it categories.
    bool all_labelled = false;
    // The spellings in it that stand for a missing value.
    std::vector<std::string> missing;
    // If the column's numbers must be rewritten in plain form, their decimal mark. Otherwise 0.
    char decimal_mark = 0;
    // Whether its cells, such as 1.234, would parse, but may well be thousands.
    bool unclear_decimal = false;
    // Whether it starts with words, so that a try at reading it as numbers would be wasted.
    bool starts_with_words = false;
    // Warnings for whoever uses the column. Like an error, each may leave the site.
    std::vector<std::string> warnings;
  };

  // What one call of predict() gives.
  struct Prediction {
    // Stands for a row that the model could not be applied to, for the reason in `fault`.
    static constexpr double kFaulty = std::numeric_limits<double>::infinity();

    // For each row; NaN where a cell is missing. Empty if only the columns are wanted.
    std::vector<double> values;
    // The columns that the values are made from, with the model's names for them.
    std::vector<UsedColumn> inputs;
    absl::Status fault;
  };

  struct Notes {
    std::vector<ColumnNotes> columns;
    // By the text of the call. Only the table of one analysis has any.
    std::map<std::string, std::shared_ptr<const Prediction>> predictions;
    // Another row above the data that may be the real header, or empty.
    std::vector<std::string> other_names;
    // The lines, in order, of rows below the header that are empty or hold totals.
    std::vector<uint64_t> gaps;
    // About the whole file.
    std::vector<std::string> warnings;
  };

  // A table without rows, in which every column is loaded. `source` is the file's name in messages.
  Table(std::string source, std::vector<std::string> columns);
  // Adds a row, only to a table that was made without rows, before it is copied. `cells` has one
  // entry for each column.
  void AddRow(uint64_t line, std::span<const absl::string_view> cells);

  // A table in which no column is loaded.
  Table(std::string source, std::vector<std::string> columns, std::unique_ptr<RowSource> rows,
        LineIndex lines);

  // A table with only these rows, which must all differ. They keep their line numbers.
  Table Select(std::vector<size_t> rows) const;

  const std::string& source() const { return source_; }
  const std::vector<std::string>& columns() const { return columns_; }
  std::vector<size_t> EveryColumn() const;
  size_t rows() const { return selected_ ? selected_->size() : rows_in_file(); }
  size_t rows_in_file() const { return file_->lines.rows(); }
  uint64_t line(size_t row) const { return file_->lines.LineOf(RowInFile(row)); }

  const Notes& notes() const { return notes_; }
  Notes& notes() { return notes_; }

  // Shows the visitor this table's rows. Only the cells of `columns` may be looked at.
  absl::Status Scan(const std::vector<size_t>& columns, const RowVisitor& visitor) const;

  // Columns that a load only passes by, for the caller to take their numbers.
  struct StreamedColumns {
    // Each of these columns has fewer than 256 missing spellings. The table keeps which cells are
    // missing.
    std::vector<size_t> columns;
    // This function is called on several threads at once.
    std::function<void(const RowBlock&)> look;
  };

  absl::Status Load(std::vector<size_t> columns) const { return Load(std::move(columns), {}); }
  absl::Status Load(std::vector<size_t> columns, const StreamedColumns& streamed) const;
  bool IsLoaded(size_t column) const { return file_->columns[column].loaded; }

  // A cell of a column that is loaded.
  absl::string_view cell(size_t row, size_t column) const {
    FLEXALADIN_CHECK(IsLoaded(column));
    return file_->columns[column].text[RowInFile(row)];
  }
  // The cell of a loaded column as its type has it. `name` is for Value::name.
  Value ValueAt(size_t row, size_t column, int name = 0) const;

  // IsMissing and MissingAs are for a column that is loaded, or was streamed.
  bool IsMissing(size_t row, size_t column) const { return MissingAs(row, column) != nullptr; }
  // The spelling among the column's notes, or null.
  const std::string* MissingAs(size_t row, size_t column) const {
    const std::vector<std::string>& missing = notes_.columns[column].missing;
    if (missing.empty()) return nullptr;
    const File::Column& held = file_->columns[column];
    const size_t place = held.has_missing_places ? held.missing_places[RowInFile(row)]
                                                 : PlaceAmong(missing, cell(row, column));
    return place < missing.size() ? &missing[place] : nullptr;
  }

  // The columns that best match a name, by the rules of NameIndex.
  std::vector<size_t> Matches(absl::string_view name) const;
  // Fails unless there is exactly one.
  absl::StatusOr<size_t> FindColumn(absl::string_view name) const;
  // "FILE line 3, column 'age': PROBLEM", with the cell as private detail.
  absl::Status CellError(size_t row, size_t column, absl::string_view problem) const;

 private:
  // All the rows that were read, whichever of them a table has.
  struct File {
    // Each part is written once, under the mutex, and may be read once its flag is set.
    struct Column {
      TextColumn text;
      std::atomic<bool> loaded = false;
      // For a streamed column, each cell's PlaceAmong the missing spellings, if there are any.
      std::vector<uint8_t> missing_places;
      std::atomic<bool> has_missing_places = false;
    };

    // The source of the rows; null if they were added one by one.
    std::unique_ptr<RowSource> rows;
    LineIndex lines;
    std::vector<Column> columns;
    Mutex mutex;
  };

  // The cell's index among the spellings, or their number if it is none of them.
  static size_t PlaceAmong(const std::vector<std::string>& spellings, absl::string_view cell) {
    return std::find(spellings.begin(), spellings.end(), cell) - spellings.begin();
  }

  size_t RowInFile(size_t row) const { return selected_ ? (*selected_)[row] : row; }
  absl::Status ScanFile(const RowVisitor& visitor) const;
  void RewriteNumbers(const std::vector<size_t>& columns, RowBlock* block) const;

  std::string source_;
  std::vector<std::string> columns_;
  NameIndex names_;
  Notes notes_;
  std::shared_ptr<File> file_ = std::make_shared<File>();
  // Each row's place in the file, or null if the table has them all.
  std::shared_ptr<const std::vector<size_t>> selected_;
};

}  // namespace flexaladin::client
