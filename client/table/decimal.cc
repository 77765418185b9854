#include "client/table/decimal.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/table/numbers.h"
#include "common/util/mutex.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

constexpr char kUnclear = '?';

// Whether a cell is like "1,3": the boxes that someone ticked, as likely as a number.
bool MayBeChoices(absl::string_view cell) {
  const size_t comma = cell.find(',');
  int first = 0;
  int second = 0;
  return cell.size() <= 5 && comma != absl::string_view::npos &&
         absl::SimpleAtoi(cell.substr(0, comma), &first) &&
         absl::SimpleAtoi(cell.substr(comma + 1), &second) && first > 0 && second > first &&
         second <= 20 && cell[comma + 1] != '0';
}

// What a column's cells say of one of the two marks.
struct Sign {
  void Add(const Sign& other) {
    decimal |= other.decimal;
    thousands |= other.thousands;
    either |= other.either;
  }

  bool decimal = false;    // As in 1.5.
  bool thousands = false;  // As in 1.234,5 or 1.234.567.
  bool either = false;     // As in 1.234.
};

struct Evidence {
  void Add(absl::string_view cell) {
    if (cell.empty() || absl::ascii_isalpha(cell[0])) {
      words += cell.size() > 4 ? 1 : 0;  // Shorter ones may stand for missing values.
      return;
    }
    const bool has_point = absl::StrContains(cell, '.');
    const bool has_comma = absl::StrContains(cell, ',');
    if (!has_point && !has_comma) return AddWhole(cell);
    const bool as_point = PlainNumber(cell, '.').has_value();
    const bool as_comma = PlainNumber(cell, ',').has_value();
    ++(as_point || as_comma ? numbers : words);
    if (as_point && as_comma) {
      (has_point ? point : comma).either = true;
    } else if (as_point) {
      point.decimal |= has_point;
      comma.thousands |= has_comma;
    } else if (as_comma) {
      comma.decimal |= has_comma;
      point.thousands |= has_point;
      only_choices &= MayBeChoices(cell);
    }
  }

  // One value might be a code, such as 999.
  void AddWhole(absl::string_view cell) {
    ++numbers;
    if (cell.size() != 3 || !std::ranges::all_of(cell, absl::ascii_isdigit)) return;
    if (first_hundred.empty()) first_hundred = std::string(cell);
    hundreds |= cell != first_hundred;
  }

  void Add(const Evidence& other) {
    point.Add(other.point);
    comma.Add(other.comma);
    if (first_hundred.empty()) first_hundred = other.first_hundred;
    hundreds |=
        other.hundreds || (!other.first_hundred.empty() && other.first_hundred != first_hundred);
    only_choices &= other.only_choices;
    numbers += other.numbers;
    words += other.words;
  }

  bool shows_point() const { return point.decimal || comma.thousands; }
  bool shows_comma() const { return comma.decimal || point.thousands; }

  Sign point;
  Sign comma;
  // Whether it has whole numbers such as 987, beside which 1.234 is hardly a fraction.
  bool hundreds = false;
  std::string first_hundred;
  bool only_choices = true;
  size_t numbers = 0;
  size_t words = 0;
};

// What the rest of the file suggests. It is heard only where a column's own cells say nothing.
struct FileEvidence {
  char delimiter;
  bool points = false;
  bool commas = false;
};

struct MarkGuess {
  char mark;
  // Whether to warn of it.
  bool guessed = false;
};

// Finds the decimal mark of a column of cells such as 1.586.
MarkGuess JudgePoints(const Evidence& column, const FileEvidence& file) {
  if (file.delimiter == ',') return {'.'};
  if (file.commas && !file.points && column.hundreds) return {','};
  if (file.delimiter == ';') {
    return {file.commas || (column.hundreds && !file.points) ? kUnclear : '.'};
  }
  return {file.commas && !file.points ? kUnclear : '.', file.commas};
}

// Finds the decimal mark of a column of cells such as 1,586.
MarkGuess JudgeCommas(const Evidence& column, const FileEvidence& file) {
  if (column.hundreds)
    return {file.delimiter == ',' || (file.points && !file.commas) ? '.' : kUnclear};
  if (file.delimiter == ',') return {file.commas ? kUnclear : '.', !file.points};
  if (file.delimiter == ';') return {file.points ? kUnclear : ',', !file.commas};
  if (file.points == file.commas) return {kUnclear};
  return {file.points ? '.' : ',', true};
}

MarkGuess Judge(const Evidence& column, const FileEvidence& file) {
  if (column.shows_point() && column.shows_comma()) return {kUnclear};
  // Beside 1,3, a cell such as 1.586 may come from another hand, unless the column shows that
  // points separate its thousands.
  if (column.shows_comma()) {
    if (column.point.either && !column.point.thousands) return {kUnclear};
    return {',', column.only_choices && file.delimiter != ';' && !file.commas};
  }
  if (column.shows_point()) {
    const bool doubtful = column.comma.either && !column.comma.thousands && file.delimiter == ';';
    return {doubtful ? kUnclear : '.'};
  }
  if (column.point.either && column.comma.either) return {kUnclear};
  if (column.point.either) return JudgePoints(column, file);
  return column.comma.either ? JudgeCommas(column, file) : MarkGuess{'.'};
}

absl::StatusOr<std::vector<Evidence>> Weigh(const Table& table,
                                            const std::vector<bool>& irregular) {
  std::vector<Evidence> evidence(table.columns().size());
  Mutex mutex;
  const auto weigh = [&](const RowBlock& block) {
    for (size_t column = 0; column < block.width; ++column) {
      Evidence part;
      // Nothing can contradict a point in a column without commas.
      for (size_t k = 0; k < block.size() && (irregular[column] || !part.point.decimal); ++k)
        part.Add(block.cell(k, column));
      const Lock lock(&mutex);
      evidence[column].Add(part);
    }
  };
  RETURN_IF_ERROR(table.Scan(table.EveryColumn(), {weigh}));
  return evidence;
}

// The mark of each column.
absl::StatusOr<std::vector<char>> DetectMarks(const std::vector<bool>& irregular, char delimiter,
                                              Table* table) {
  ASSIGN_OR_RETURN(const std::vector<Evidence> evidence, Weigh(*table, irregular));
  FileEvidence file{delimiter};
  for (const Evidence& column : evidence) {
    if (column.words >= column.numbers || column.shows_point() == column.shows_comma()) continue;
    file.points |= column.shows_point();
    file.commas |= column.shows_comma() && !column.only_choices;
  }
  std::vector<char> marks;
  for (size_t column = 0; column < evidence.size(); ++column) {
    const auto [mark, guessed] = Judge(evidence[column], file);
    marks.push_back(mark);
    Table::ColumnNotes& notes = table->notes().columns[column];
    notes.unclear_decimal = mark == kUnclear && !irregular[column];
    if (mark == kUnclear || !guessed) continue;
    notes.warnings.push_back(
        absl::StrCat(table->source(), ": column ", Quoted(table->columns()[column]),
                     " does not show its decimal mark, which is taken to be a ",
                     mark == '.' ? "point" : "comma", "; --decimal says which"));
  }
  return marks;
}

}  // namespace

absl::Status NoteDecimalMarks(const std::vector<bool>& irregular, char delimiter, DecimalMark mark,
                              Table* table) {
  std::vector<char> marks(irregular.size(), mark == DecimalMark::kComma ? ',' : '.');
  if (mark == DecimalMark::kDetect &&
      (std::ranges::count(irregular, true) > 0 || delimiter == ';')) {
    ASSIGN_OR_RETURN(marks, DetectMarks(irregular, delimiter, table));
  }
  for (size_t column = 0; column < marks.size(); ++column) {
    if (marks[column] == ',' || (marks[column] == '.' && irregular[column]))
      table->notes().columns[column].decimal_mark = marks[column];
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
