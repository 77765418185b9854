#include "client/table/frame.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/str_replace.h"
#include "common/job/formula.h"
#include "common/net/protocol.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

struct TermColumn {
  size_t column;
  bool factor;
  auto operator<=>(const TermColumn&) const = default;
};

absl::StatusOr<std::vector<TermColumn>> ExpandDot(const Table& table, const v1::Formula& formula) {
  std::vector<TermColumn> terms;
  for (size_t column = 0; column < table.columns().size(); ++column) {
    const std::string& name = table.columns()[column];
    if (name == formula.outcome() || std::ranges::count(formula.not_in_dot(), name) > 0) continue;
    if (name.empty() || !IsUtf8(name)) {
      return Invalid(table.source(), ": the name of column ", column + 1, " is ",
                     name.empty() ? "empty" : "not UTF-8",
                     "; mend it, or list the columns in --formula in place of '.'");
    }
    if (terms.size() == size_t{kMaxDenseDimension}) break;  // Refused by the caller.
    RETURN_IF_ERROR(table.FindColumn(name).status());
    terms.push_back({column, false});
  }
  return terms;
}

absl::StatusOr<std::vector<TermColumn>> ResolveTerms(const Table& table,
                                                     const v1::Formula& formula) {
  std::vector<TermColumn> terms;
  for (const v1::Formula::Term& term : formula.terms()) {
    if (term.has_dot()) {
      ASSIGN_OR_RETURN(const std::vector<TermColumn> rest, ExpandDot(table, formula));
      terms.insert(terms.end(), rest.begin(), rest.end());
    } else {
      ASSIGN_OR_RETURN(const size_t column,
                       table.FindColumn(term.has_factor() ? term.factor() : term.column()));
      terms.push_back({column, term.has_factor()});
    }
  }
  std::set<TermColumn> seen;
  std::vector<TermColumn> distinct;
  for (const TermColumn& term : terms) {
    if (seen.insert(term).second) distinct.push_back(term);
  }
  if (distinct.size() >= size_t{kMaxDenseDimension}) {
    return Invalid("with ", table.source(), " the model is over the limit of ", kMaxDenseDimension,
                   " coefficients");
  }
  return distinct;
}

bool IsNumberWithCommas(absl::string_view cell) {
  return cell.find(',') != absl::string_view::npos &&
         ParseNumber(absl::StrReplaceAll(cell, {{",", ""}})).has_value();
}

bool LooksNumeric(absl::string_view cell) { return ParseNumber(cell) || IsNumberWithCommas(cell); }

absl::StatusOr<Vector> ReadNumbers(const Table& table, const std::vector<size_t>& rows,
                                   size_t column, absl::string_view not_a_number) {
  Vector numbers(rows.size());
  Index next = 0;
  for (const size_t row : rows) {
    const absl::string_view cell = table.cell(row, column);
    const std::optional<double> number = ParseNumber(cell);
    if (!number) {
      return table.CellError(row, column,
                             IsNumberWithCommas(cell)
                                 ? "a number has a comma; write a decimal point, and no separators"
                                 : not_a_number);
    }
    if (!(std::abs(*number) <= kMaxMagnitude)) {
      return table.CellError(row, column,
                             "the number is not finite, or is over 1e80 (write NA if missing)");
    }
    numbers[next++] = *number;
  }
  return numbers;
}

absl::Status ReadLevels(const Table& table, const std::vector<size_t>& rows, size_t column,
                        Frame::Term* term) {
  std::map<absl::string_view, int> codes;
  for (const size_t row : rows) {
    const absl::string_view cell = table.cell(row, column);
    const auto [entry, is_new] = codes.emplace(cell, static_cast<int>(codes.size()));
    term->codes.push_back(entry->second);
    if (!is_new) continue;
    if (!IsUtf8(cell)) return table.CellError(row, column, "the text is not UTF-8");
    if (cell.size() > kMaxLevelBytes) {
      return table.CellError(row, column,
                             absl::StrCat("a level is over ", kMaxLevelBytes, " bytes long"));
    }
    term->spellings.emplace_back(cell);
  }
  // Level names leave the site, so a column of names or record numbers must not become levels.
  constexpr size_t kFewLevels = 20;
  if (codes.size() > size_t{kMaxLevels} || codes.size() > std::max(kFewLevels, rows.size() / 2)) {
    return Invalid(table.source(), ": column ", Quoted(term->column), " has ", codes.size(),
                   " different values in ", rows.size(),
                   " rows, too many for categories; leave it out of --formula");
  }
  return absl::OkStatus();
}

absl::StatusOr<Frame::Term> ReadTerm(const Table& table, const std::vector<size_t>& rows,
                                     TermColumn which) {
  Frame::Term term{.column = table.columns()[which.column], .factor = which.factor};
  // One number makes the column numeric, so that a stray word is an error and not a level.
  if (!which.factor && std::ranges::any_of(rows, [&](size_t row) {
        return LooksNumeric(table.cell(row, which.column));
      })) {
    ASSIGN_OR_RETURN(
        term.numbers,
        ReadNumbers(table, rows, which.column,
                    absl::StrCat("text stands among numbers; write NA if it is missing, or ",
                                 TermLabel(term.column, true), " for categories")));
  } else {
    RETURN_IF_ERROR(ReadLevels(table, rows, which.column, &term));
  }
  return term;
}

absl::Status NoCompleteRows(const Table& table, const std::vector<size_t>& columns) {
  if (table.rows() == 0) return Invalid(table.source(), " has a header but no rows");
  for (const size_t column : columns) {
    size_t row = 0;
    while (row < table.rows() && IsMissing(table.cell(row, column))) ++row;
    if (row == table.rows()) {
      return Invalid(table.source(), ": column ", Quoted(table.columns()[column]),
                     " is missing in every row");
    }
  }
  return Invalid(table.source(), ": every row has a missing value in a column of the formula");
}

}  // namespace

absl::StatusOr<Frame> MakeFrame(const Table& table, const v1::Formula& formula) {
  Frame frame;
  ASSIGN_OR_RETURN(frame.outcome_column, table.FindColumn(formula.outcome()));
  ASSIGN_OR_RETURN(const std::vector<TermColumn> terms, ResolveTerms(table, formula));
  std::vector<size_t> columns = {frame.outcome_column};
  for (const TermColumn& term : terms) columns.push_back(term.column);

  StableHash hash;
  for (size_t row = 0; row < table.rows(); ++row) {
    if (std::ranges::any_of(columns, [&](size_t j) { return IsMissing(table.cell(row, j)); })) {
      ++frame.rows_left_out;
      continue;
    }
    frame.rows.push_back(row);
    for (const size_t column : columns) hash.Add(table.cell(row, column));
  }
  frame.fingerprint = hash.value();
  if (frame.rows.empty()) return NoCompleteRows(table, columns);

  ASSIGN_OR_RETURN(frame.outcome, ReadNumbers(table, frame.rows, frame.outcome_column,
                                              "the outcome must be a number"));
  for (const TermColumn& term : terms) {
    ASSIGN_OR_RETURN(frame.terms.emplace_back(), ReadTerm(table, frame.rows, term));
  }
  return frame;
}

}  // namespace flexaladin
