#include "client/table/frame.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "client/table/numbers.h"
#include "client/table/terms.h"
#include "common/family/family.h"
#include "common/job/formula.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin {
namespace {

enum class Type { kDetect, kNumbers, kLevels };

// The columns of a table that a frame is read from.
struct Selection {
  std::optional<BoundVariable> outcome;
  std::optional<BoundVariable> time;
  std::vector<BoundVariable> offsets;
  Terms terms;
  // One for each variable.
  std::vector<Type> types;

  // Those of the variables come last.
  std::vector<BoundVariable> Bound() const {
    std::vector<BoundVariable> bound;
    if (outcome) bound.push_back(*outcome);
    if (time) bound.push_back(*time);
    bound.insert(bound.end(), offsets.begin(), offsets.end());
    bound.insert(bound.end(), terms.variables.begin(), terms.variables.end());
    return bound;
  }

  std::vector<size_t> Columns() const {
    std::vector<size_t> columns;
    for (const BoundVariable& each : Bound()) columns.push_back(each.column);
    return columns;
  }
};

absl::StatusOr<Selection> SelectAllButTerms(const Table& table, const v1::Formula& formula,
                                            bool with_outcome) {
  Selection selection;
  if (with_outcome) {
    ASSIGN_OR_RETURN(selection.outcome, Bind(table, formula.outcome()));
  }
  if (with_outcome && !formula.time().empty()) {
    ASSIGN_OR_RETURN(selection.time, Bind(table, MakeVariable(formula.time())));
  }
  for (const v1::Variable& offset : formula.offsets()) {
    ASSIGN_OR_RETURN(selection.offsets.emplace_back(), Bind(table, offset));
  }
  return selection;
}

absl::Status CheckFormulaFits(const Dataset& data, const v1::TableTask& task) {
  if (std::holds_alternative<Table>(data) == task.has_formula()) return absl::OkStatus();
  return task.has_formula()
             ? Invalid(SourceOf(data), " holds labelled samples, which take no --formula")
             : Invalid(SourceOf(data), " is a table, which needs --formula, such as 'y ~ a + b'");
}

absl::StatusOr<Selection> SelectForFitting(const Table& table, const v1::TableTask& task) {
  ASSIGN_OR_RETURN(Selection selection, SelectAllButTerms(table, task.formula(), true));
  ASSIGN_OR_RETURN(selection.terms, ExpandTerms(table, task.formula()));
  selection.types.assign(selection.terms.variables.size(), Type::kDetect);
  return selection;
}

template <typename Spell>
void ReadLevels(const std::vector<size_t>& rows, const Spell& spell, Frame::Column* column) {
  absl::flat_hash_map<std::string, int> codes;
  for (const size_t row : rows) {
    const auto spelling = spell(row);
    const auto [entry, is_new] = codes.try_emplace(spelling, static_cast<int>(codes.size()));
    column->codes.push_back(entry->second);
    if (is_new) column->spellings.emplace_back(spelling);
  }
}

// One number makes a column numeric, so that a stray word is an error and not a level.
Type DetectType(const Table& table, const std::vector<size_t>& rows, const BoundVariable& bound) {
  if (bound.variable.transform() == v1::Variable::TRANSFORM_FACTOR) return Type::kLevels;
  const auto numeric = [&](size_t row) { return LooksNumeric(table.cell(row, bound.column)); };
  const auto parses = [&](size_t row) {
    return ParseNumber(table.cell(row, bound.column)).has_value();
  };
  const bool numbers = bound.variable.transform() == v1::Variable::TRANSFORM_LOG ||
                       std::ranges::any_of(rows, numeric) || std::ranges::all_of(rows, parses);
  return numbers ? Type::kNumbers : Type::kLevels;
}

absl::StatusOr<Frame::Column> ReadColumn(const Table& table, const std::vector<size_t>& rows,
                                         const BoundVariable& bound, Type type) {
  Frame::Column column{.variable = bound.variable};
  std::string not_a_number = "it must be a number; if it means missing, pass it to --missing";
  if (type == Type::kDetect) {
    type = DetectType(table, rows, bound);
    not_a_number = absl::StrCat(
        "text stands among numbers; if it means missing, pass it to --missing, or write ",
        Label(MakeVariable(bound.variable.column(), v1::Variable::TRANSFORM_FACTOR)),
        " for categories");
  }
  if (type == Type::kLevels) {
    ReadLevels(
        rows, [&](size_t row) { return table.cell(row, bound.column); }, &column);
    return column;
  }
  ASSIGN_OR_RETURN(column.numbers, ReadNumbers(table, rows, bound.column, not_a_number));
  if (bound.variable.transform() != v1::Variable::TRANSFORM_LOG) return column;
  for (Index i = 0; i < column.numbers.size(); ++i) {
    if (column.numbers[i] <= 0)
      return table.CellError(rows[i], bound.column, "log() needs a number above 0");
    column.numbers[i] = std::log(column.numbers[i]);
  }
  return column;
}

absl::StatusOr<Frame::Column> ReadOutcome(const Table& table, const std::vector<size_t>& rows,
                                          const BoundVariable& bound, const v1::TableTask& task) {
  if (FamilyOf(task).has_numeric_outcome()) return ReadColumn(table, rows, bound, Type::kNumbers);
  // Classes may be numbers or text, but a stray word among numbers is no class.
  ASSIGN_OR_RETURN(const Frame::Column detected, ReadColumn(table, rows, bound, Type::kDetect));
  const bool zero_or_one =
      FamilyOf(task).outcome == Family::Outcome::kEvent && task.event().empty();
  for (Index i = 0; zero_or_one && i < detected.numbers.size(); ++i) {
    if (detected.numbers[i] == 0 || detected.numbers[i] == 1) continue;
    return table.CellError(
        rows[i], bound.column,
        "a logistic model's outcome must be 0 or 1, or text with two levels; for other codes, "
        "name the event with --event");
  }
  return ReadColumn(table, rows, bound, Type::kLevels);
}

// As R's coxph does, since a time that is the difference of two others carries their rounding.
Vector TieNearTimes(Vector times) {
  constexpr double kTolerance = 0x1p-26;  // The root of the machine's epsilon.
  std::vector<double> distinct(times.begin(), times.end());
  std::ranges::sort(distinct);
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  double typical = 0;
  for (const double time : distinct)
    typical += std::abs(time) / static_cast<double>(distinct.size());
  std::vector<double> firsts;
  for (size_t k = 0; k < distinct.size(); ++k) {
    if (k == 0 || distinct[k] - distinct[k - 1] > kTolerance * std::max(typical, 1.0))
      firsts.push_back(distinct[k]);
  }
  for (double& time : times) time = *(std::ranges::upper_bound(firsts, time) - 1);
  return times;
}

absl::StatusOr<Frame> ReadTable(const Dataset& data, const Selection& selection,
                                const v1::TableTask& task) {
  const auto& table = std::get<Table>(data);
  Frame frame{.data = &data, .used = selection.Bound(), .terms = selection.terms.products};
  const std::vector<size_t> columns = selection.Columns();
  for (size_t row = 0; row < table.rows(); ++row) {
    const auto missing = [&](size_t column) { return table.IsMissing(row, column); };
    if (std::ranges::none_of(columns, missing)) frame.rows.push_back(row);
  }
  if (selection.outcome) {
    ASSIGN_OR_RETURN(frame.outcome, ReadOutcome(table, frame.rows, *selection.outcome, task));
  }
  if (selection.time) {
    ASSIGN_OR_RETURN(Frame::Column time,
                     ReadColumn(table, frame.rows, *selection.time, Type::kNumbers));
    frame.time = TieNearTimes(std::move(time.numbers));
  }
  if (!selection.offsets.empty()) frame.offset = Vector::Zero(frame.size());
  for (const BoundVariable& bound : selection.offsets) {
    ASSIGN_OR_RETURN(frame.offsets.emplace_back(),
                     ReadColumn(table, frame.rows, bound, Type::kNumbers));
    frame.offset += frame.offsets.back().numbers;
  }
  const std::vector<BoundVariable>& variables = selection.terms.variables;
  std::vector<std::optional<Vector>> numbers =
      TryNumberColumns(table, frame.rows, {columns.end() - std::ssize(variables), columns.end()});
  for (size_t k = 0; k < variables.size(); ++k) {
    const v1::Variable& variable = variables[k].variable;
    if (numbers[k] && selection.types[k] != Type::kLevels &&
        variable.transform() == v1::Variable::TRANSFORM_NONE) {
      frame.variables.push_back({variable, *std::move(numbers[k])});
      continue;
    }
    ASSIGN_OR_RETURN(frame.variables.emplace_back(),
                     ReadColumn(table, frame.rows, variables[k], selection.types[k]));
  }
  return frame;
}

Frame ReadSamples(const Dataset& data, const v1::TableTask& task) {
  const auto& samples = std::get<Samples>(data);
  Frame frame{.data = &data, .rows = std::vector<size_t>(samples.rows())};
  std::iota(frame.rows.begin(), frame.rows.end(), 0);
  Frame::Column& outcome = frame.outcome.emplace(Frame::Column{.variable = MakeVariable("label")});
  if (FamilyOf(task).has_numeric_outcome()) {
    outcome.numbers = Eigen::Map<const Vector>(samples.labels.data(), frame.size());
  } else {
    ReadLevels(
        frame.rows, [&](size_t row) { return Exact(samples.labels[row]); }, &outcome);
  }
  return frame;
}

absl::Status NoCompleteRows(const Table& table, const std::vector<size_t>& columns) {
  if (table.rows() == 0) return Invalid(table.source(), " has a header but no rows");
  for (const size_t column : columns) {
    size_t row = 0;
    while (row < table.rows() && table.IsMissing(row, column)) ++row;
    if (row == table.rows()) {
      return Invalid(table.source(), ": column ", Quoted(table.columns()[column]),
                     " is missing in every row");
    }
  }
  return Invalid(table.source(), ": every row has a missing value in a column of the formula");
}

}  // namespace

absl::Status Frame::CellError(Index row, const Column& column, absl::string_view problem) const {
  if (const Table* const table = std::get_if<Table>(data)) {
    ASSIGN_OR_RETURN(const size_t index, table->FindColumn(column.variable.column()));
    return table->CellError(rows[row], index, problem);
  }
  return Invalid(SourceOf(*data), " line ", std::get<Samples>(*data).lines[rows[row]],
                 ", label: ", problem);
}

Frame Frame::Select(const std::vector<Index>& kept) const {
  const auto select = [&](auto& values) {
    if (std::ssize(values) == 0) return;
    std::remove_reference_t<decltype(values)> selected(kept.size());
    for (size_t k = 0; k < kept.size(); ++k) selected[k] = values[kept[k]];
    values = std::move(selected);
  };
  const auto select_column = [&](Column& column) {
    select(column.numbers);
    select(column.codes);
  };
  Frame part = *this;
  select(part.rows);
  select(part.time);
  select(part.offset);
  if (part.outcome) select_column(*part.outcome);
  std::ranges::for_each(part.offsets, select_column);
  std::ranges::for_each(part.variables, select_column);
  return part;
}

absl::StatusOr<std::vector<std::string>> ColumnsUsed(const Table& table,
                                                     const v1::TableTask& task) {
  std::vector<std::string> names;
  if (!task.has_formula()) return names;
  ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(table, task));
  for (const size_t column : selection.Columns()) names.push_back(table.columns()[column]);
  return names;
}

absl::StatusOr<Frame> MakeFrame(const Dataset& data, const v1::TableTask& task) {
  RETURN_IF_ERROR(CheckFormulaFits(data, task));
  const Table* const table = std::get_if<Table>(&data);
  if (table == nullptr) return ReadSamples(data, task);
  ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(*table, task));
  ASSIGN_OR_RETURN(Frame frame, ReadTable(data, selection, task));
  if (frame.rows.empty()) return NoCompleteRows(*table, selection.Columns());
  return frame;
}

absl::StatusOr<Frame> MakeFrameLike(const Dataset& data, const v1::TableTask& task,
                                    const v1::Design& design, bool with_outcome) {
  const Table* const table = std::get_if<Table>(&data);
  if ((table != nullptr) != task.has_formula()) {
    return Invalid("the model was fitted to ", task.has_formula() ? "a table" : "labelled samples",
                   ", and ", SourceOf(data), " is of another kind");
  }
  if (table == nullptr) return ReadSamples(data, task);
  ASSIGN_OR_RETURN(Selection selection, SelectAllButTerms(*table, task.formula(), with_outcome));
  for (const v1::Design::Column& column : design.variables()) {
    ASSIGN_OR_RETURN(selection.terms.variables.emplace_back(), Bind(*table, column.variable()));
    selection.types.push_back(column.levels().empty() ? Type::kNumbers : Type::kLevels);
  }
  return ReadTable(data, selection, task);
}

}  // namespace flexaladin
