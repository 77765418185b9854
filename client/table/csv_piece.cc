#include "client/table/csv_piece.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/table/layout.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

bool EndsTable(const RecordReader& reader, const BodyLayout& layout) {
  const absl::string_view record = reader.text();
  if (layout.ruled && absl::StartsWith(record, "+-") && IsRule(record)) return true;
  const bool like_footer =
      absl::EndsWith(record, ")") && (layout.ruled || absl::StrContains(record, " row"));
  if (reader.cells().size() == layout.width && !like_footer) return false;
  return CountInFooter(record).has_value();
}

absl::Status AppendRow(const RecordReader& reader, RowBlock* block) {
  const std::vector<absl::string_view>& cells = reader.cells();
  const size_t width = block->width;
  // Spreadsheets leave empty cells past the last column.
  if (cells.size() < width ||
      !std::all_of(cells.begin() + width, cells.end(), std::mem_fn(&absl::string_view::empty))) {
    return reader.Error("the row has ", Counted(cells.size(), "cell"), ", but there are ",
                        Counted(width, "column name"));
  }
  block->cells.insert(block->cells.end(), cells.begin(), cells.begin() + width);
  for (size_t column = 0; reader.has_copied_cell() && column < width; ++column) {
    if (absl::StrContains(cells[column], '"'))
      block->Replace(block->cells.size() / width - 1, column, std::string(cells[column]));
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<bool> Cutter::Next(std::string* piece) {
  // With its cells, a piece of this size stays in a core's cache.
  constexpr size_t kUsualBytes = size_t{1} << 17;
  piece->assign(rest_);
  for (size_t wanted = kUsualBytes;; wanted *= 2) {
    RETURN_IF_ERROR(Fill(wanted, piece));
    size_t length = more_ ? WholeRecords(*piece, delimiter_) : piece->size();
    // The record reader then says what is wrong with it.
    if (length == 0 && piece->size() > RecordReader::kMaxRecordBytes) length = piece->size();
    if (length == 0 && more_) continue;
    rest_.assign(*piece, length);
    piece->resize(length);
    return length > 0;
  }
}

absl::Status Cutter::Fill(size_t wanted, std::string* piece) {
  while (more_ && piece->size() < wanted) {
    ASSIGN_OR_RETURN(more_, stream_->AppendTo(piece));
    const size_t skipped = std::min(to_skip_, piece->size());
    piece->erase(0, skipped);
    to_skip_ -= skipped;
  }
  return absl::OkStatus();
}

absl::Status BodyPiece::Split(const BodyLayout& layout, uint64_t first_line) {
  block.width = layout.width;
  block.cells.clear();
  block.copies.clear();
  lines.clear();
  gaps.clear();
  footer.reset();
  RecordReader reader(text, layout.delimiter, layout.source, first_line);
  while (true) {
    ASSIGN_OR_RETURN(const bool more, reader.Next());
    gaps.insert(gaps.end(), reader.gaps().begin(), reader.gaps().end());
    next_line = reader.next_line();
    if (!more) return absl::OkStatus();
    if (EndsTable(reader, layout)) break;
    RETURN_IF_ERROR(AppendRow(reader, &block));
    lines.push_back(reader.line());
  }
  footer = reader.remaining();
  next_line = reader.line();
  return absl::OkStatus();
}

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

}  // namespace flexaladin::client
