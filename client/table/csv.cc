#include "client/table/csv.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "client/table/csv_body.h"
#include "client/table/decimal.h"
#include "client/table/first_pass.h"
#include "client/table/layout.h"
#include "client/table/missing.h"
#include "client/table/numbers.h"
#include "client/table/records.h"
#include "client/table/totals.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

std::vector<std::string> NamesIn(const std::vector<absl::string_view>& cells) {
  std::vector<std::string> names;
  names.reserve(cells.size());
  for (const absl::string_view cell : cells) names.emplace_back(Trimmed(cell));
  while (!names.empty() && names.back().empty()) names.pop_back();
  return names;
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

// What stands above a table's rows.
struct TableHeader {
  std::vector<std::string> names;
  Table::Notes notes;
  BodyLayout body;
};

class HeaderReader {
 public:
  // `head` is the start of the text, and `layout` lies within it. It borrows both.
  HeaderReader(absl::string_view head, const Layout* layout, const std::string& source)
      : head_(head),
        layout_(*layout),
        header_{.body = {.source = source, .delimiter = layout->delimiter}},
        reader_(layout->text, layout->delimiter, header_.body.source, layout->line) {}

  absl::StatusOr<TableHeader> Read(const ReadOptions& options) && {
    RETURN_IF_ERROR(Advance());
    const std::vector<std::string> first = NamesIn(reader_.cells());
    header_.names = options.columns.empty() ? first : options.columns;
    if (std::ranges::equal(first, header_.names, {}, LowerCase, LowerCase)) {
      NameRowNames();
      RETURN_IF_ERROR(Advance());
    }
    header_.body.width = header_.names.size();
    header_.body.ruled = more_ && IsRule(reader_.text());
    if (header_.body.ruled) RETURN_IF_ERROR(Advance());
    RETURN_IF_ERROR(SkipLabels(options.skip_rows));
    return std::move(header_);
  }

 private:
  // Starts the body after the record on which the reader stands, and looks at the next.
  absl::Status Advance() {
    header_.body.offset = reader_.rest().data() - head_.data();
    header_.body.line = reader_.next_line();
    ASSIGN_OR_RETURN(more_, reader_.Next());
    return absl::OkStatus();
  }

  void NameRowNames() {
    const RowNames row_names = DetectRowNames(layout_);
    if (row_names >= RowNames::kLikely) header_.names.insert(header_.names.begin(), "");
    if (row_names != RowNames::kLikely && row_names != RowNames::kPerhaps) return;
    Warn(" has one cell more in each row than in its header; ",
         row_names == RowNames::kLikely
             ? "the first is read as R's row names, and if it is not, name the last column"
             : "the last is always empty and is dropped, but if the first holds R's row names, "
               "name that column");
  }

  absl::Status SkipLabels(int rows) {
    for (; more_ && rows > 0; --rows) {
      const std::vector<absl::string_view>& cells = reader_.cells();
      const bool numbers = std::ranges::any_of(cells, LooksNumeric);
      // Other tools count the lines above the header, which are gone already.
      if (numbers && rows <= layout_.rows_above) return absl::OkStatus();
      if (numbers) {
        Warn(" line ", reader_.line(), " holds numbers, but --skip-rows leaves it out");
      } else if (cells.size() == header_.names.size()) {
        header_.notes.other_names = NamesIn(cells);
      }
      RETURN_IF_ERROR(Advance());
    }
    return absl::OkStatus();
  }

  template <typename... Parts>
  void Warn(const Parts&... parts) {
    header_.notes.warnings.push_back(absl::StrCat(header_.body.source, parts...));
  }

  absl::string_view head_;
  const Layout& layout_;
  TableHeader header_;
  RecordReader reader_;
  bool more_ = false;
};

absl::StatusOr<TableHeader> ReadHeader(const Text& text, const std::string& source,
                                       const ReadOptions& options) {
  ASSIGN_OR_RETURN(const std::string head, HeadOf(text, options.skip_rows));
  ASSIGN_OR_RETURN(const Layout layout, DetectLayout(head, source, !options.columns.empty()));
  return HeaderReader(head, &layout, source).Read(options);
}

void NoteWords(const EdgeRows& edges, Table* table) {
  for (const auto& [row, cells] : edges) {
    for (size_t column = 0; row + kLastEdgeRows < table->rows() && column < cells.size();
         ++column) {
      if (!IsMarker(cells[column]) && !LooksNumeric(cells[column]))
        table->notes().columns[column].starts_with_words = true;
    }
  }
}

}  // namespace

absl::StatusOr<Table> ReadCsv(std::unique_ptr<Text> text, const std::string& source,
                              const ReadOptions& options) {
  ASSIGN_OR_RETURN(TableHeader header, ReadHeader(*text, source, options));
  const char delimiter = header.body.delimiter;
  FirstPassScanner taker(header.body.width, delimiter);
  // The body will own it.
  const Text& decoded = *text;
  ASSIGN_OR_RETURN(CsvBody body, ReadBody(std::move(text), header.body,
                                          std::bind_front(&FirstPassScanner::Add, &taker)));
  const FirstPassNotes first_pass = taker.Take();

  Table table(source, std::move(header.names), std::move(body.rows), std::move(body.lines));
  Table::Notes& notes = table.notes();
  notes.other_names = std::move(header.notes.other_names);
  notes.warnings = std::move(header.notes.warnings);
  notes.warnings.insert(notes.warnings.end(), body.warnings.begin(), body.warnings.end());
  if (!decoded.warning().empty()) notes.warnings.push_back(decoded.warning());
  notes.gaps = std::move(body.gaps);
  NoteWords(body.edges, &table);
  RETURN_IF_ERROR(NoteDecimalMarks(first_pass.irregular, delimiter, options.decimal, &table));
  ASSIGN_OR_RETURN(table,
                   WithoutTotals(std::move(table), first_pass.total_rows, std::move(body.edges)));
  RETURN_IF_ERROR(MarkMissing(first_pass.markers, options, &table));
  return table;
}

}  // namespace flexaladin::client
