#include "client/table/first_pass.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/numbers.h"
#include "client/table/totals.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

// A quick test that lets nearly every cell of an ordinary file pass untouched.
bool MayNeedRewriting(absl::string_view cell) {
  return !cell.empty() && !absl::ascii_isalpha(cell[0]) && std::ranges::any_of(cell, [](char c) {
    return c == ',' || c == ' ' || c == '\'' || (c & 0x80) != 0;
  });
}

// Whether any cell in this text may be a number that is not in plain form.
bool AnyMayNeedRewriting(absl::string_view text, char delimiter) {
  // Between commas, only a quoted cell can hold one.
  return absl::StrContains(text, delimiter == ',' ? '"' : ',') || absl::StrContains(text, ' ') ||
         absl::StrContains(text, '\'') || !IsAscii(text);
}

bool MentionsTotal(absl::string_view text) {
  return absl::StrContains(text, "otal") || absl::StrContains(text, "OTAL");
}

}  // namespace

void FirstPassScanner::Add(const RowBlock& block, absl::string_view text) {
  if (AnyMayNeedRewriting(text, delimiter_)) FindIrregular(block);
  FindMarkers(block);
  if (MentionsTotal(text)) FindTotals(block);
}

FirstPassNotes FirstPassScanner::Take() {
  const Lock lock(&mutex_);
  return std::move(notes_);
}

void FirstPassScanner::FindIrregular(const RowBlock& block) {
  for (size_t column = 0; column < block.width; ++column) {
    for (size_t k = 0; k < block.size(); ++k) {
      const absl::string_view cell = block.cell(k, column);
      if (!MayNeedRewriting(cell) || !LooksNumeric(cell)) continue;
      const Lock lock(&mutex_);
      notes_.irregular[column] = true;
      break;
    }
  }
}

void FirstPassScanner::FindMarkers(const RowBlock& block) {
  // The last marker in each column, which is nearly always the next one too.
  std::vector<std::optional<absl::string_view>> noted(block.width);
  for (size_t k = 0; k < block.size(); ++k) {
    for (size_t column = 0; column < block.width; ++column) {
      const absl::string_view cell = block.cell(k, column);
      if (EndsInDigit(cell) || cell == noted[column] || !IsMarker(cell)) continue;
      noted[column] = cell;
      const Lock lock(&mutex_);
      notes_.markers[column].emplace(cell);
    }
  }
}

void FirstPassScanner::FindTotals(const RowBlock& block) {
  for (size_t k = 0; k < block.size(); ++k) {
    for (size_t column = 0; column < block.width; ++column) {
      const absl::string_view cell = block.cell(k, column);
      if (!MentionsTotal(cell) || !SaysTotal(cell)) continue;
      const Lock lock(&mutex_);
      notes_.total_rows.insert(block.rows[k]);
    }
  }
}

}  // namespace flexaladin::client
