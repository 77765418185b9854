#include "client/table/missing.h"

#include <algorithm>
#include <array>
#include <optional>
#include <set>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/numbers.h"
#include "client/table/records.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

constexpr size_t kLongestMarker = 7;

// As R, SAS, Stata, databases, pandas and spreadsheets write it.
bool IsAlwaysMissing(absl::string_view cell) {
  constexpr std::array<absl::string_view, 17> kMarkers = {
      "",       "?",    "NA",  ".",      "NULL",    "\\N",     "<NA>",  "[NULL]", "(null)",
      "#NULL!", "#N/A", "#NV", "#NAME?", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"};
  return std::ranges::find(kMarkers, cell) != kMarkers.end();
}

// Among words these can be answers: "N/A" for not applicable, or the genotype "null".
bool IsMissingAmongNumbers(absl::string_view cell) {
  // Stata and SAS tell reasons apart as .a to .z.
  if (cell.size() == 2 && cell[0] == '.' && absl::ascii_isalpha(cell[1])) return true;
  constexpr std::array<absl::string_view, 7> kMarkers = {"nan",  "-nan", "n/a",    "na",
                                                         "n.a.", "null", "missing"};
  return std::ranges::any_of(
      kMarkers, [&](absl::string_view marker) { return absl::EqualsIgnoreCase(cell, marker); });
}

using Codes = std::vector<absl::string_view>;

bool IsAmong(absl::string_view cell, const Codes& codes) {
  return std::ranges::any_of(codes,
                             [&](absl::string_view code) { return MatchesCode(cell, code); });
}

absl::StatusOr<std::vector<Codes>> CodesByColumn(const Table& table,
                                                 const std::vector<CellCode>& codes,
                                                 absl::string_view flag) {
  std::vector<Codes> by_column(table.columns().size());
  for (const CellCode& code : codes) {
    if (code.column.empty()) {
      for (Codes& each : by_column) each.push_back(code.text);
      continue;
    }
    const std::vector<size_t> columns = table.Matches(code.column);
    if (columns.empty()) {
      return Invalid(flag, " names the column ", Quoted(code.column), ", which ", table.source(),
                     " does not have");
    }
    for (const size_t column : columns) by_column[column].push_back(code.text);
  }
  return by_column;
}

bool OthersAreNumbers(const Table& table, size_t column, const std::set<std::string>& doubtful) {
  size_t numbers = 0;
  size_t words = 0;
  for (size_t row = 0; row < table.rows(); ++row) {
    const absl::string_view cell = table.cell(row, column);
    if (table.IsMissing(row, column) || doubtful.contains(std::string(cell))) continue;
    ++(LooksNumeric(cell) ? numbers : words);
  }
  // One stray word is an error of its own, which these spellings must not hide.
  return numbers > 0 && (words == 0 || (words == 1 && numbers > 10));
}

}  // namespace

bool MatchesCode(absl::string_view cell, absl::string_view code) {
  if (cell == code) return true;
  const std::optional<double> number = ParseNumber(code);
  return number && number == ParseNumber(cell);
}

absl::Status MarkMissing(const std::vector<size_t>& words, const ReadOptions& options,
                         Table* table) {
  ASSIGN_OR_RETURN(const std::vector<Codes> coded,
                   CodesByColumn(*table, options.missing, "--missing"));
  ASSIGN_OR_RETURN(const std::vector<Codes> kept,
                   CodesByColumn(*table, options.not_missing, "--not-missing"));
  std::vector<size_t> columns;
  for (size_t column = 0; column < coded.size(); ++column) {
    if (!coded[column].empty() || std::ranges::binary_search(words, column))
      columns.push_back(column);
  }
  std::vector<std::set<std::string>> doubtful(coded.size());
  for (size_t row = 0; row < table->rows(); ++row) {
    for (const size_t column : columns) {
      const absl::string_view cell = table->cell(row, column);
      // SAS and SPSS pad a missing value, even inside its quotes.
      const absl::string_view bare = Trimmed(cell);
      const bool may_be_marker =
          bare.empty() || (bare.size() <= kLongestMarker && !absl::ascii_isdigit(bare.back()));
      if ((may_be_marker && IsAlwaysMissing(bare)) || IsAmong(bare, coded[column])) {
        if (!table->IsMissing(row, column) && !IsAmong(cell, kept[column]))
          table->notes().columns[column].missing.emplace_back(cell);
      } else if (may_be_marker && IsMissingAmongNumbers(bare) && !IsAmong(cell, kept[column])) {
        doubtful[column].emplace(cell);
      }
    }
  }
  for (const size_t column : columns) {
    if (doubtful[column].empty()) continue;
    const bool among_numbers = OthersAreNumbers(*table, column, doubtful[column]);
    Table::ColumnNotes& notes = table->notes().columns[column];
    for (const std::string& spelling : doubtful[column]) {
      if (among_numbers) {
        notes.missing.push_back(spelling);
        continue;
      }
      notes.warnings.push_back(absl::StrCat(
          table->source(), ": ", Quoted(spelling), " counts as a level of column ",
          Quoted(table->columns()[column]), "; --missing or --not-missing says what it means"));
    }
  }
  return absl::OkStatus();
}

}  // namespace flexaladin
