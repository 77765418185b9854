#include "client/table/numbers.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/strip.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

std::optional<std::string> PlainNumber(absl::string_view cell, char mark) {
  const char separator = mark == '.' ? ',' : '.';
  std::string spaced;
  absl::string_view rest = cell;
  if (std::ranges::any_of(cell, [](char c) { return c == '\'' || (c & 0x80) != 0; })) {
    rest = spaced =
        absl::StrReplaceAll(cell, {{"\u2212", "-"}, {"\u00a0", " "}, {"\u202f", " "}, {"'", " "}});
  }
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

bool LooksNumeric(absl::string_view cell) {
  if (std::ranges::none_of(cell, absl::ascii_isdigit) || absl::ascii_isalpha(cell[0])) return false;
  if (ParseNumber(cell)) return true;
  const std::string bare = absl::StrReplaceAll(cell, {{"%", ""}, {"$", ""}, {"€", ""}, {"£", ""}});
  const absl::string_view number = absl::StripAsciiWhitespace(bare);
  return PlainNumber(number, '.') || PlainNumber(number, ',');
}

absl::StatusOr<Vector> ReadNumbers(const Table& table, const std::vector<size_t>& rows,
                                   size_t column, absl::string_view not_a_number) {
  if (table.notes().columns[column].declared == Table::Declared::kText && !rows.empty()) {
    return table.CellError(rows[0], column,
                           "a number is needed, but the file declares the column as text; "
                           "as.numeric() reads its digits");
  }
  RETURN_IF_ERROR(table.Load({column}));
  Vector numbers(rows.size());
  const bool unclear = table.notes().columns[column].unclear_decimal;
  Index next = 0;
  for (const size_t row : rows) {
    const absl::string_view cell = table.cell(row, column);
    const std::optional<double> number = ParseNumber(cell);
    if (number ? unclear && absl::StrContains(cell, '.')
               : PlainNumber(cell, '.') || PlainNumber(cell, ',')) {
      return table.CellError(row, column,
                             "it is not clear whether the column's decimal mark is a point or a "
                             "comma; say which with --decimal");
    }
    if (!number && LooksNumeric(cell))
      return table.CellError(row, column, "a number has a unit; remove it");
    if (!number) {
      const bool may_be_label = row == 0 && table.rows() > 1;
      return table.CellError(
          row, column,
          absl::StrCat(not_a_number, may_be_label ? "; --skip-rows skips rows of labels" : ""));
    }
    if (!(std::abs(*number) <= kMaxMagnitude)) {
      return table.CellError(
          row, column,
          "the number is not finite, or is over 1e80 (if it is missing, see --missing)");
    }
    numbers[next++] = *number;
  }
  return numbers;
}

}  // namespace flexaladin::client
