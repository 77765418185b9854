#include "client/table/missing.h"

#include <algorithm>
#include <array>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/table/numbers.h"
#include "client/table/records.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr size_t kLongestMarker = 7;

// Whether the cell is a missing value as R, SAS, Stata, databases, pandas or spreadsheets write
// one.
bool IsAlwaysMissing(absl::string_view cell) {
  constexpr std::array<absl::string_view, 17> kMarkers = {
      "",       "?",    "NA",  ".",      "NULL",    "\\N",     "<NA>",  "[NULL]", "(null)",
      "#NULL!", "#N/A", "#NV", "#NAME?", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"};
  return std::ranges::find(kMarkers, cell) != kMarkers.end();
}

// Stata and SAS tell reasons apart as .a to .z, and SAS also as ._.
bool IsTaggedMissing(absl::string_view cell) {
  return cell.size() == 2 && cell[0] == '.' && (absl::ascii_isalpha(cell[1]) || cell[1] == '_');
}

// Among words these spellings can be answers: "N/A" for not applicable, or the genotype "null".
bool IsMissingAmongNumbers(absl::string_view cell) {
  if (IsTaggedMissing(cell)) return true;
  constexpr std::array<absl::string_view, 7> kMarkers = {"nan",  "-nan", "n/a",    "na",
                                                         "n.a.", "null", "missing"};
  return std::ranges::any_of(
      kMarkers, [&](absl::string_view marker) { return absl::EqualsIgnoreCase(cell, marker); });
}

// A file that declares types has its own way to say that a value is missing.
bool IsMissingAsDeclared(absl::string_view cell, Table::Declared declared) {
  if (declared == Table::Declared::kNothing) return IsAlwaysMissing(cell);
  return declared == Table::Declared::kText ? cell.empty() : cell == "." || IsTaggedMissing(cell);
}

using Codes = std::vector<absl::string_view>;

bool IsAmong(absl::string_view cell, const Codes& codes, const Table::ColumnNotes& notes) {
  return std::ranges::any_of(codes, [&](absl::string_view code) {
    return notes.declared == Table::Declared::kText ? cell == code : MatchesCode(cell, code);
  });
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

// Adds the cells that match a code of --missing to their columns' spellings.
absl::Status FindCodes(const Table& table, const std::vector<Codes>& coded, Markers* spellings) {
  std::vector<size_t> columns = table.EveryColumn();
  std::erase_if(columns, [&](size_t column) { return coded[column].empty(); });
  Mutex mutex;
  const auto search = [&](const RowBlock& block) {
    for (const size_t column : columns) {
      std::set<absl::string_view> found;
      for (size_t k = 0; k < block.size(); ++k) {
        const absl::string_view cell = block.cell(k, column);
        if (IsAmong(Trimmed(cell), coded[column], table.notes().columns[column]))
          found.insert(cell);
      }
      const Lock lock(&mutex);
      for (const absl::string_view cell : found) (*spellings)[column].emplace(cell);
    }
  };
  return table.Scan(columns, {search});
}

// A column with spellings that are missing only among numbers.
struct AmbiguousMarkers {
  void Add(const AmbiguousMarkers& other) {
    spellings.insert(other.spellings.begin(), other.spellings.end());
    numbers += other.numbers;
    words += other.words;
  }

  // One stray word is an error of its own, which these spellings must not hide.
  bool among_numbers() const { return numbers > 0 && (words == 0 || (words == 1 && numbers > 10)); }

  std::set<std::string> spellings;
  // How many of the column's other cells are numbers, and how many are words.
  size_t numbers = 0;
  size_t words = 0;
};

absl::Status SettleDoubts(const Markers& doubtful, Table* table) {
  std::vector<size_t> columns = table->EveryColumn();
  std::erase_if(columns, [&](size_t column) { return doubtful[column].empty(); });
  std::vector<AmbiguousMarkers> doubts(doubtful.size());
  Mutex mutex;
  const auto count = [&](const RowBlock& block) {
    for (const size_t column : columns) {
      AmbiguousMarkers part;
      for (size_t k = 0; k < block.size(); ++k) {
        const absl::string_view cell = block.cell(k, column);
        const auto is_cell = [&](const std::string& spelling) { return spelling == cell; };
        if (table->notes().columns[column].IsMissing(cell)) continue;
        if (!EndsInDigit(cell) && std::ranges::any_of(doubtful[column], is_cell)) {
          part.spellings.emplace(cell);
        } else {
          ++(LooksNumeric(cell) ? part.numbers : part.words);
        }
      }
      const Lock lock(&mutex);
      doubts[column].Add(part);
    }
  };
  RETURN_IF_ERROR(table->Scan(columns, {count}));
  for (const size_t column : columns) {
    Table::ColumnNotes& notes = table->notes().columns[column];
    for (const std::string& spelling : doubts[column].spellings) {
      // These two spellings are no answer even where a column has nothing else.
      const bool alone = doubts[column].words == 0 && (IsTaggedMissing(Trimmed(spelling)) ||
                                                       absl::EqualsIgnoreCase(spelling, "nan"));
      if (notes.declared == Table::Declared::kNothing &&
          (doubts[column].among_numbers() || alone)) {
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

}  // namespace

bool IsMarker(absl::string_view cell) {
  // SAS and SPSS pad a missing value, even inside its quotes.
  const absl::string_view bare = Trimmed(cell);
  return bare.size() <= kLongestMarker && !EndsInDigit(bare) &&
         (IsAlwaysMissing(bare) || IsMissingAmongNumbers(bare));
}

Markers MarkersOf(const Table& table) {
  Markers markers(table.columns().size());
  for (size_t column = 0; column < markers.size(); ++column) {
    for (size_t row = 0; row < table.rows(); ++row) {
      if (IsMarker(table.cell(row, column))) markers[column].emplace(table.cell(row, column));
    }
  }
  return markers;
}

bool MatchesCode(absl::string_view cell, absl::string_view code) {
  if (cell == code) return true;
  const std::optional<double> number = ParseNumber(code);
  return number && number == ParseNumber(cell);
}

absl::Status MarkMissing(const Markers& markers, const ReadOptions& options, Table* table) {
  ASSIGN_OR_RETURN(const std::vector<Codes> coded,
                   CodesByColumn(*table, options.missing, "--missing"));
  ASSIGN_OR_RETURN(const std::vector<Codes> kept,
                   CodesByColumn(*table, options.not_missing, "--not-missing"));
  Markers spellings = markers;
  RETURN_IF_ERROR(FindCodes(*table, coded, &spellings));
  Markers doubtful(spellings.size());
  for (size_t column = 0; column < spellings.size(); ++column) {
    Table::ColumnNotes& notes = table->notes().columns[column];
    for (const std::string& spelling : spellings[column]) {
      if (IsAmong(spelling, kept[column], notes)) continue;
      if (IsMissingAsDeclared(Trimmed(spelling), notes.declared) ||
          IsAmong(Trimmed(spelling), coded[column], notes)) {
        notes.missing.push_back(spelling);
      } else {
        doubtful[column].insert(spelling);
      }
    }
  }
  return SettleDoubts(doubtful, table);
}

}  // namespace flexaladin::client
