#include "client/table/csv.h"

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "client/table/numbers.h"
#include "client/table/records.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr int kRecordsSampled = 40;
constexpr int kMaxTitleLines = 10;

struct Layout {
  char delimiter = ',';
  // The commonest number of cells in a record, and how many of the sampled records have it.
  size_t width = 1;
  int records = 0;
};

Layout TryDelimiter(absl::string_view text, char delimiter) {
  RecordReader reader(text, delimiter, "");
  std::map<size_t, int> widths;
  Layout layout{.delimiter = delimiter};
  for (int k = 0; k < kRecordsSampled && reader.Next().value_or(false); ++k) {
    const size_t width = reader.cells().size();
    if (width > 1 && ++widths[width] > layout.records) layout = {delimiter, width, widths[width]};
  }
  return layout;
}

// The delimiter that splits the most records alike. Commas are the last choice, since they also
// occur in names and numbers.
Layout DetectLayout(absl::string_view text) {
  Layout best;
  for (const char delimiter : {'\t', ';', '|', ','}) {
    if (const Layout layout = TryDelimiter(text, delimiter); layout.records > best.records)
      best = layout;
  }
  return best;
}

// A title or a comment fills few of the table's columns, though a spreadsheet pads it to all.
bool IsTitle(const std::vector<absl::string_view>& cells, size_t width) {
  const size_t filled = cells.size() - std::ranges::count_if(cells, &absl::string_view::empty);
  if (cells.size() == width) return width > 1 && filled == 1 && !cells[0].empty();
  return width > 1 && (filled <= std::max<size_t>(1, width / 2) || absl::StartsWith(cells[0], "#"));
}

std::vector<absl::string_view> TrimmedCells(const std::vector<absl::string_view>& cells) {
  std::vector<absl::string_view> trimmed(cells.size());
  std::ranges::transform(cells, trimmed.begin(), Trimmed);
  return trimmed;
}

absl::Status AddRecord(const RecordReader& reader, Table* table) {
  const std::vector<absl::string_view>& cells = reader.cells();
  const size_t width = table->columns().size();
  // Spreadsheets leave empty cells past the last column.
  if (cells.size() < width ||
      !std::all_of(cells.begin() + width, cells.end(), std::mem_fn(&absl::string_view::empty))) {
    return reader.Error("the row has ", Counted(cells.size(), "cell"), ", but there are ",
                        Counted(width, "column name"));
  }
  table->AddRow(reader.line(), {cells.data(), width});
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Table> ParseCsv(absl::string_view text, const std::string& source,
                               const ReadOptions& options) {
  const Layout layout = DetectLayout(text);
  RecordReader reader(text, layout.delimiter, source);
  ASSIGN_OR_RETURN(bool more, reader.Next());
  if (!more) return Invalid(source, " is empty");
  const bool headerless = !options.columns.empty();
  for (int k = 0; more && k < kMaxTitleLines && IsTitle(reader.cells(), layout.width); ++k) {
    if (headerless && reader.cells().size() == layout.width) break;  // A row with missing cells.
    ASSIGN_OR_RETURN(more, reader.Next());
  }
  if (!more) return Invalid(source, " has no header");

  std::vector<std::string> names = options.columns;
  const std::vector<absl::string_view> first = TrimmedCells(reader.cells());
  if (!headerless) {
    names = std::vector<std::string>(first.begin(), first.end());
    while (!names.empty() && names.back().empty()) names.pop_back();
  }
  Table table(source, names);
  table.Reserve(text.size());
  if (headerless && !std::ranges::equal(first, names, {}, LowerCase, LowerCase)) {
    RETURN_IF_ERROR(AddRecord(reader, &table));
  }
  while (true) {
    ASSIGN_OR_RETURN(more, reader.Next());
    if (!more) return NormaliseNumbers(std::move(table), options.decimal);
    RETURN_IF_ERROR(AddRecord(reader, &table));
  }
}

}  // namespace flexaladin
