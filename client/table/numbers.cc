#include "client/table/numbers.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <string>
#include <utility>

#include <atomic>
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/net/protocol.h"
#include "common/util/parallel.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

// The cell in plain form, if it is a number with this decimal mark, and the other mark or spaces
// only between groups of three digits.
std::optional<std::string> Plain(absl::string_view cell, char mark) {
  const char separator = mark == '.' ? ',' : '.';
  const std::string spaced =
      absl::StrReplaceAll(cell, {{"\u2212", "-"}, {"\u00a0", " "}, {"\u202f", " "}, {"'", " "}});
  absl::string_view rest = spaced;
  std::string plain = absl::ConsumePrefix(&rest, "-") ? "-" : "";
  const auto take_digits = [&] {
    const size_t count =
        std::find_if_not(rest.begin(), rest.end(), absl::ascii_isdigit) - rest.begin();
    plain.append(rest.data(), count);
    rest.remove_prefix(count);
    return count;
  };
  const bool leading_zero = absl::StartsWith(rest, "0");
  const size_t leading = take_digits();
  while (!rest.empty() && (rest[0] == separator || rest[0] == ' ')) {
    rest.remove_prefix(1);
    if (leading == 0 || leading > 3 || leading_zero || take_digits() != 3) return std::nullopt;
  }
  if (absl::StrContains(rest, separator)) return std::nullopt;
  for (const char c : rest) plain += c == mark ? '.' : c;
  return ParseNumber(plain) ? std::optional(plain) : std::nullopt;
}

// A quick test that lets nearly every cell of an ordinary file pass untouched.
bool MayNeedRewriting(absl::string_view cell) {
  return !cell.empty() && !absl::ascii_isalpha(cell[0]) && std::ranges::any_of(cell, [](char c) {
    return c == ',' || c == ' ' || c == '\'' || (c & 0x80) != 0;
  });
}

// Whether any cell is a number under only one of the two decimal marks.
struct Evidence {
  bool anything_odd = false;
  bool comma = false;
  bool point = false;
};

Evidence Weigh(const Table& table, bool every_cell) {
  Evidence evidence;
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t column = 0; column < table.columns().size(); ++column) {
      const absl::string_view cell = table.cell(row, column);
      if (!MayNeedRewriting(cell) && !(every_cell && absl::StrContains(cell, '.'))) continue;
      const bool as_point = Plain(cell, '.').has_value();
      const bool as_comma = Plain(cell, ',').has_value();
      evidence.anything_odd |= as_point || as_comma;
      evidence.comma |= as_comma && !as_point;
      evidence.point |= as_point && !as_comma;
    }
  }
  return evidence;
}

}  // namespace

absl::StatusOr<Table> NormaliseNumbers(Table table, DecimalMark mark) {
  if (mark != DecimalMark::kComma && !Weigh(table, false).anything_odd) return table;
  if (mark == DecimalMark::kDetect) {
    const Evidence evidence = Weigh(table, true);
    if (evidence.comma != evidence.point)
      mark = evidence.comma ? DecimalMark::kComma : DecimalMark::kPoint;
  }
  Table plain(table.source(), table.columns());
  std::vector<std::string> rewritten(table.columns().size());
  std::vector<absl::string_view> cells(rewritten.size());
  for (size_t row = 0; row < table.rows(); ++row) {
    for (size_t column = 0; column < cells.size(); ++column) {
      const absl::string_view cell = cells[column] = table.cell(row, column);
      std::optional<std::string> number = Plain(cell, mark == DecimalMark::kComma ? ',' : '.');
      if (mark == DecimalMark::kDetect && number != Plain(cell, ',')) continue;
      if (number) cells[column] = rewritten[column] = *std::move(number);
    }
    plain.AddRow(table.line(row), cells);
  }
  return plain;
}

bool LooksNumeric(absl::string_view cell) {
  if (ParseNumber(cell)) return true;
  if (std::ranges::none_of(cell, absl::ascii_isdigit)) return false;
  const std::string bare = absl::StrReplaceAll(cell, {{"%", ""}, {"$", ""}, {"€", ""}, {"£", ""}});
  const absl::string_view number = absl::StripAsciiWhitespace(bare);
  return Plain(number, '.') || Plain(number, ',');
}

std::vector<std::optional<Vector>> TryNumberColumns(const Table& table,
                                                    const std::vector<size_t>& rows,
                                                    const std::vector<size_t>& columns) {
  constexpr Index kBlock = 128;
  const Index count = std::ssize(rows);
  // Pages that are never written cost nothing, so a column of text is cheap.
  std::vector<std::optional<Vector>> numbers(columns.size());
  for (std::optional<Vector>& column : numbers) column.emplace(count);
  std::vector<std::atomic<bool>> failed(columns.size());
  ParallelFor((count + kBlock - 1) / kBlock, [&](Index block) {
    const Index end = std::min(count, (block + 1) * kBlock);
    for (size_t k = 0; k < columns.size(); ++k) {
      for (Index i = block * kBlock; i < end && !failed[k]; ++i) {
        const double number = ParseNumber(table.cell(rows[i], columns[k])).value_or(NAN);
        (*numbers[k])[i] = number;
        if (!(std::abs(number) <= kMaxMagnitude)) failed[k] = true;
      }
    }
  });
  for (size_t k = 0; k < columns.size(); ++k) {
    if (failed[k]) numbers[k].reset();
  }
  return numbers;
}

absl::StatusOr<Vector> ReadNumbers(const Table& table, const std::vector<size_t>& rows,
                                   size_t column, absl::string_view not_a_number) {
  Vector numbers(rows.size());
  Index next = 0;
  for (const size_t row : rows) {
    const absl::string_view cell = table.cell(row, column);
    const std::optional<double> number = ParseNumber(cell);
    if (!number && (Plain(cell, '.') || Plain(cell, ','))) {
      return table.CellError(row, column,
                             "it is not clear whether the file's decimal mark is a point or a "
                             "comma; say which with --decimal");
    }
    if (!number) {
      return table.CellError(row, column,
                             LooksNumeric(cell) ? "a number has a unit; remove it" : not_a_number);
    }
    if (!(std::abs(*number) <= kMaxMagnitude)) {
      return table.CellError(row, column,
                             "the number is not finite, or is over 1e80 (write NA if missing)");
    }
    numbers[next++] = *number;
  }
  return numbers;
}

}  // namespace flexaladin
