#include "client/table/layout.h"

#include <algorithm>
#include <map>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/numbers.h"
#include "client/table/records.h"

namespace flexaladin::client {
namespace {

constexpr int kRecordsSampled = 40;
constexpr int kMaxTitleLines = 10;

struct Shape {
  char delimiter = ',';
  // The commonest number of cells in a record, and how many of the sampled records have it.
  size_t width = 1;
  int records = 0;
};

Shape TryDelimiter(absl::string_view text, char delimiter) {
  RecordReader reader(text, delimiter, "");
  std::map<size_t, int> widths;
  Shape shape{.delimiter = delimiter};
  for (int k = 0; k < kRecordsSampled && reader.Next().value_or(false); ++k) {
    const size_t width = reader.cells().size();
    if (width > 1 && ++widths[width] >= shape.records) shape = {delimiter, width, widths[width]};
  }
  return shape;
}

// Spaces also stand inside names and values. They separate cells only if R has quoted the header,
// or if the rows start with numbers or end with them, and the header has as many words.
bool SpacesSeparate(absl::string_view text, size_t width) {
  RecordReader reader(text, ' ', "");
  if (!reader.Next().value_or(false)) return false;
  if (absl::StartsWith(reader.text(), "\"")) return true;
  if (reader.cells().size() < 2 || reader.cells().size() + 1 < width) return false;
  for (int k = 0; k < kRecordsSampled && reader.Next().value_or(false); ++k) {
    const std::vector<absl::string_view>& cells = reader.cells();
    if (cells.size() == width && std::ranges::any_of(cells, LooksNumeric)) return true;
  }
  return false;
}

// The delimiter that splits the most records alike. Commas come late, since they also occur in
// names and numbers.
Shape DetectShape(absl::string_view text) {
  Shape best;
  for (const char delimiter : {'\t', ';', '|', ','}) {
    if (const Shape shape = TryDelimiter(text, delimiter); shape.records > best.records)
      best = shape;
  }
  RecordReader header(text, best.delimiter, "");
  const bool splits_header = header.Next().value_or(false) && header.cells().size() > 1;
  if (splits_header) return best;
  const Shape spaced = TryDelimiter(text, ' ');
  return spaced.records > best.records && SpacesSeparate(text, spaced.width) ? spaced : best;
}

// Whether the first record is data rather than names: it has a number, or a value that comes again.
bool StartsWithData(absl::string_view text, char delimiter) {
  RecordReader reader(text, delimiter, "");
  if (!reader.Next().value_or(false)) return false;
  if (std::ranges::any_of(reader.cells(), LooksNumeric)) return true;
  const std::vector<std::string> first(reader.cells().begin(), reader.cells().end());
  for (int k = 0; k < kRecordsSampled && reader.Next().value_or(false); ++k) {
    for (size_t j = 0; j < std::min(first.size(), reader.cells().size()); ++j) {
      if (!first[j].empty() && first[j] == reader.cells()[j]) return true;
    }
  }
  return false;
}

bool IsComment(absl::string_view line, bool headerless) {
  if (!absl::StartsWith(line, "#")) return false;
  // A row may start with a record's number, or with a spreadsheet's missing value.
  return !headerless ||
         !((line.size() > 1 && absl::ascii_isdigit(line[1])) || absl::StartsWith(line, "#N/A"));
}

// Moves past the lines that start with '#', which need not be CSV, and gives the last of them.
Layout SkipComments(Layout* layout, bool headerless) {
  Layout last = *layout;
  Layout next = *layout;
  while (!next.text.empty()) {
    const absl::string_view line = next.text.substr(0, next.text.find_first_of("\r\n"));
    const bool comment = IsComment(Trimmed(line), headerless);
    if (!comment && !Trimmed(line).empty()) break;
    if (comment) last = next;
    next.text.remove_prefix(line.size());
    SkipLineEnd(&next.text);
    ++next.line;
    next.rows_above += comment ? 1 : 0;
  }
  if (!next.text.empty()) *layout = next;
  return last;
}

// A title or a comment fills few of the table's columns, though a spreadsheet pads it to all.
bool IsTitle(const RecordReader& reader, const Shape& shape) {
  const std::vector<absl::string_view>& cells = reader.cells();
  if (IsRule(reader.text())) return true;
  if (shape.width == 1) return false;
  const size_t filled = cells.size() - std::ranges::count_if(cells, &absl::string_view::empty);
  if (cells.size() == shape.width) return filled == 1 && !cells[0].empty();
  return filled <= std::max<size_t>(1, shape.width / 2) || absl::StartsWith(cells[0], "#");
}

}  // namespace

bool IsRule(absl::string_view line) {
  return absl::StrContains(line, '-') &&
         line.find_first_not_of("-+|:,; \t") == absl::string_view::npos;
}

absl::StatusOr<Layout> DetectLayout(absl::string_view text, const std::string& source,
                                    bool headerless) {
  Layout layout{.text = text};
  Layout last_comment = SkipComments(&layout, headerless);
  const Shape shape = DetectShape(layout.text);
  layout.delimiter = last_comment.delimiter = shape.delimiter;
  if (!headerless && layout.rows_above > 0 && StartsWithData(layout.text, shape.delimiter)) {
    // NumPy and others write the header as a comment.
    if (shape.delimiter == ' ') last_comment.text.remove_prefix(last_comment.text.find('#') + 1);
    RecordReader comment(last_comment.text, shape.delimiter, "");
    if (comment.Next().value_or(false) && comment.cells().size() == shape.width)
      return last_comment;
  }

  RecordReader reader(layout.text, shape.delimiter, source, layout.line);
  ASSIGN_OR_RETURN(bool more, reader.Next());
  if (!more) return Invalid(source, " is empty");
  for (int titles = 0;; ++titles, ++layout.rows_above) {
    layout.text = reader.remaining();
    layout.line = reader.line();
    const size_t width = reader.cells().size();
    // Without a header, a row that is as wide as the others only has missing cells.
    if (titles == kMaxTitleLines || !IsTitle(reader, shape) || (headerless && width == shape.width))
      return layout;
    ASSIGN_OR_RETURN(more, reader.Next());
    if (!more) return Invalid(source, " has no header");
    // R's header for a single column and its row names.
    if (!headerless && shape.width == 2 && width == 1 && absl::StartsWith(layout.text, "\"") &&
        LooksNumeric(reader.cells()[0])) {
      return layout;
    }
  }
}

}  // namespace flexaladin::client
