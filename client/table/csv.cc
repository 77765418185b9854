#include "client/table/csv.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/table/decimal.h"
#include "client/table/layout.h"
#include "client/table/missing.h"
#include "client/table/numbers.h"
#include "client/table/records.h"
#include "client/table/totals.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

std::vector<std::string> NamesIn(const std::vector<absl::string_view>& cells) {
  std::vector<std::string> names;
  names.reserve(cells.size());
  for (const absl::string_view cell : cells) names.emplace_back(Trimmed(cell));
  while (!names.empty() && names.back().empty()) names.pop_back();
  return names;
}

// The count in a database shell's "(60 rows)", "(60 rows affected)" or "60 rows in set".
std::optional<uint64_t> CountInFooter(absl::string_view line) {
  const bool bracketed = absl::ConsumePrefix(&line, "(") && absl::EndsWith(line, ")");
  const std::pair<absl::string_view, absl::string_view> words =
      absl::StrSplit(line, absl::MaxSplits(' ', 1));
  uint64_t count = 0;
  const bool footer = bracketed ? words.second.find_first_of(",;|\t") == absl::string_view::npos
                                : absl::StartsWith(words.second, "rows in set") ||
                                      absl::StartsWith(words.second, "row in set");
  if (!footer || words.second.empty() || !absl::SimpleAtoi(words.first, &count))
    return std::nullopt;
  return count;
}

enum class RowNames { kNo, kPerhaps, kLikely, kYes };

// R's write.table starts each row with its name, and gives that column no cell in the header. A
// delimiter at the end of each row looks the same, if the last column is always empty.
RowNames DetectRowNames(const Layout& layout) {
  RecordReader reader(layout.text, layout.delimiter, "");
  if (!reader.Next().value_or(false)) return RowNames::kNo;
  const size_t width = reader.cells().size() + 1;
  absl::flat_hash_set<std::string> seen;
  bool quoted = true;
  bool whole_numbers = true;
  bool bare_number = false;
  bool last_filled = false;
  while (reader.Next().value_or(false)) {
    const std::vector<absl::string_view>& cells = reader.cells();
    if (cells.size() != width || !seen.emplace(cells[0]).second) return RowNames::kNo;
    const std::optional<double> number = ParseNumber(cells[0]);
    quoted &= absl::StartsWith(reader.text(), "\"");
    if (!quoted && number && *number != std::floor(*number)) return RowNames::kNo;
    whole_numbers &= number.has_value();
    // Other writers quote every cell, or no number.
    bare_number = bare_number || std::ranges::count(reader.text(), '"') < 2 * std::ssize(cells) - 2;
    last_filled |= !cells.back().empty();
  }
  if (seen.empty()) return RowNames::kNo;
  if (last_filled) return quoted ? RowNames::kYes : RowNames::kLikely;
  return quoted && whole_numbers && bare_number ? RowNames::kYes : RowNames::kPerhaps;
}

// Fills a table from the records below its header.
class BodyReader {
 public:
  BodyReader(RecordReader* reader, Table* table) : reader_(reader), table_(table) {}

  // The reader stands on the first record, if `more`.
  absl::Status Read(bool more, int label_rows, int rows_above) {
    if (more && IsRule(reader_->text())) {
      ruled_ = true;
      ASSIGN_OR_RETURN(more, reader_->Next());
    }
    for (; more && label_rows > 0; --label_rows) {
      const std::vector<absl::string_view>& cells = reader_->cells();
      const bool numbers = std::ranges::any_of(cells, LooksNumeric);
      // Other tools count the lines above the header, which are gone already.
      if (numbers && label_rows <= rows_above) break;
      if (numbers) {
        Warn(" line ", reader_->line(), " holds numbers, but --skip-rows leaves it out");
      } else if (cells.size() == table_->columns().size()) {
        table_->notes().other_names = NamesIn(cells);
      }
      ASSIGN_OR_RETURN(more, reader_->Next());
    }
    while (more) {
      if (EndsTable()) return ReadFooter();
      NoteGaps(/*at_end=*/false);
      RETURN_IF_ERROR(AddRecord());
      ASSIGN_OR_RETURN(more, reader_->Next());
    }
    NoteGaps(/*at_end=*/true);
    return absl::OkStatus();
  }

 private:
  bool EndsTable() const {
    const absl::string_view text = reader_->text();
    if (ruled_ && absl::StartsWith(text, "+-") && IsRule(text)) return true;
    const bool may_be_row = reader_->cells().size() == table_->columns().size();
    const bool like_footer =
        absl::EndsWith(text, ")") && (ruled_ || absl::StrContains(text, " row"));
    if (may_be_row && !like_footer) return false;
    return CountInFooter(text).has_value();
  }

  absl::Status ReadFooter() {
    NoteGaps(/*at_end=*/true);
    const uint64_t rows = table_->rows();
    const uint64_t first_line = reader_->line();
    for (bool more = true; more;) {
      const absl::string_view text = reader_->text();
      const std::optional<uint64_t> count = CountInFooter(text);
      if (count && (*count < rows || *count > rows + table_->notes().gaps.size())) {
        Warn(" has ", Counted(rows, "row"), ", but its line ", reader_->line(), " says ", *count);
      }
      const bool timing = absl::StartsWith(text, "Time:") || absl::StartsWith(text, "Completion");
      if (!count && !timing && !IsRule(text)) {
        return reader_->Error("there is more after the table's footer on line ", first_line);
      }
      ASSIGN_OR_RETURN(more, reader_->Next());
    }
    return absl::OkStatus();
  }

  // Blank lines at the end are no rows.
  void NoteGaps(bool at_end) {
    for (const RecordReader::Gap& gap : reader_->gaps()) {
      if (!at_end || !gap.blank) table_->notes().gaps.push_back(gap.line);
    }
  }

  absl::Status AddRecord() {
    const std::vector<absl::string_view>& cells = reader_->cells();
    const size_t width = table_->columns().size();
    // Spreadsheets leave empty cells past the last column.
    if (cells.size() < width ||
        !std::all_of(cells.begin() + width, cells.end(), std::mem_fn(&absl::string_view::empty))) {
      return reader_->Error("the row has ", Counted(cells.size(), "cell"), ", but there are ",
                            Counted(width, "column name"));
    }
    table_->AddRow(reader_->line(), {cells.data(), width});
    return absl::OkStatus();
  }

  template <typename... Parts>
  void Warn(const Parts&... parts) {
    table_->notes().warnings.push_back(absl::StrCat(table_->source(), parts...));
  }

  RecordReader* reader_;
  Table* table_;
  // Whether a rule follows the header.
  bool ruled_ = false;
};

absl::StatusOr<Table> ReadCells(const Layout& layout, const std::string& source,
                                const ReadOptions& options) {
  RecordReader reader(layout.text, layout.delimiter, source, layout.line);
  ASSIGN_OR_RETURN(bool more, reader.Next());
  const std::vector<std::string> first = NamesIn(reader.cells());
  std::vector<std::string> names = options.columns.empty() ? first : options.columns;
  const bool has_header = std::ranges::equal(first, names, {}, LowerCase, LowerCase);
  const RowNames row_names = has_header ? DetectRowNames(layout) : RowNames::kNo;
  if (row_names >= RowNames::kLikely) names.insert(names.begin(), "");
  Table table(source, std::move(names));
  table.Reserve(layout.text.size());
  if (row_names == RowNames::kLikely || row_names == RowNames::kPerhaps) {
    table.notes().warnings.push_back(absl::StrCat(
        source, " has one cell more in each row than in its header; ",
        row_names == RowNames::kLikely
            ? "the first is read as R's row names, and if it is not, name the last column"
            : "the last is always empty and is dropped, but if the first holds R's row names, "
              "name that column"));
  }
  if (has_header) {
    ASSIGN_OR_RETURN(more, reader.Next());
  }
  RETURN_IF_ERROR(BodyReader(&reader, &table).Read(more, options.skip_rows, layout.rows_above));
  return table;
}

}  // namespace

absl::StatusOr<Table> ParseCsv(absl::string_view text, const std::string& source,
                               const ReadOptions& options) {
  ASSIGN_OR_RETURN(const Layout layout, DetectLayout(text, source, !options.columns.empty()));
  ASSIGN_OR_RETURN(Table table, ReadCells(layout, source, options));
  const Irregular irregular = FindIrregularColumns(table);
  table = NormaliseNumbers(std::move(table), irregular.numbers, layout.delimiter, options.decimal);
  table = WithoutTotals(std::move(table), irregular.words);
  RETURN_IF_ERROR(MarkMissing(irregular.words, options, &table));
  return table;
}

}  // namespace flexaladin
