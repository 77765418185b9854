#include "client/table/frame.h"

#include <cmath>
#include <numeric>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/agent/site_errors.h"
#include "client/table/number_columns.h"
#include "client/table/numbers.h"
#include "client/table/selection.h"
#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/job/time_steps.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {

namespace {

template <typename Values>
void KeepOnly(const std::vector<Index>& kept, Values* values) {
  if (std::ssize(*values) == 0) return;
  Values selected(kept.size());
  for (Index k = 0; k < std::ssize(kept); ++k) selected[k] = (*values)[kept[k]];
  *values = std::move(selected);
}

// Ties times that are nearly equal, as R's coxph does, since a time that is the difference of two
// others carries their rounding.
void TieNearTimes(v1::ValueType type, Vector* start, Vector* time) {
  constexpr double kTolerance = 0x1p-26;  // The root of the machine's epsilon.
  // Relative to the seconds since 1970, that would tie date-times that are 25 seconds apart.
  constexpr double kDateTimeGap = 1e-4;
  std::vector<double> distinct(time->begin(), time->end());
  distinct.insert(distinct.end(), start->begin(), start->end());
  std::ranges::sort(distinct);
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
  double typical = 0;
  for (const double each : distinct)
    typical += std::abs(each) / static_cast<double>(distinct.size());
  const double gap =
      type == v1::VALUE_TYPE_DATE_TIME ? kDateTimeGap : kTolerance * std::max(typical, 1.0);
  std::vector<double> firsts;
  for (size_t k = 0; k < distinct.size(); ++k) {
    if (k == 0 || distinct[k] - distinct[k - 1] > gap) firsts.push_back(distinct[k]);
  }
  for (Vector* times : {start, time}) {
    for (double& each : *times) each = *(std::ranges::upper_bound(firsts, each) - 1);
  }
}

v1::ValueType CalendarOf(const Column& column) {
  return column.type == v1::VALUE_TYPE_TIME_OF_DAY ? v1::VALUE_TYPE_UNSPECIFIED : column.type;
}

class FrameReader {
 public:
  FrameReader(const Dataset* data, const Selection* selection, const v1::TableTask* task)
      : table_(std::get<Table>(*data)),
        selection_(*selection),
        task_(*task),
        frame_{.data = data, .used = selection->Columns(), .terms = selection->terms.products} {}

  absl::StatusOr<Frame> Run() {
    ASSIGN_OR_RETURN(NumberColumns numbers, LoadColumns());
    ASSIGN_OR_RETURN(RowChoice choice, ChooseRows(table_, selection_));
    frame_.rows = std::move(choice.rows);
    frame_.incomplete = std::move(choice.incomplete);
    frame_.set_aside = choice.set_aside;
    frame_.made_missing = choice.made_missing;
    if (selection_.terms_have_gaps) frame_.described = DescribedColumns();
    // The next three steps can leave more rows out, and so come before any levels are counted.
    if (selection_.weights) RETURN_IF_ERROR(ReadWeights());
    if (selection_.others) RETURN_IF_ERROR(ReadTrials());
    if (selection_.time) RETURN_IF_ERROR(ReadTimes());
    if (selection_.outcome && !selection_.others) RETURN_IF_ERROR(ReadOutcome(*selection_.outcome));

    if (!selection_.offsets.empty()) frame_.offset = Vector::Zero(frame_.size());
    for (const BoundVariable& bound : selection_.offsets) {
      ASSIGN_OR_RETURN(frame_.offsets.emplace_back(), Read(bound, ColumnType::kNumbers));
      frame_.offset += frame_.offsets.back().numbers;
    }
    for (const BoundVariable& bound : selection_.strata)
      RETURN_IF_ERROR(Divide(bound, &frame_.strata));
    if (selection_.cluster) RETURN_IF_ERROR(Divide(*selection_.cluster, &frame_.clusters));
    if (selection_.group) RETURN_IF_ERROR(Divide(*selection_.group, &frame_.groups));
    RETURN_IF_ERROR(ReadVariables(std::move(numbers)));
    return std::move(frame_);
  }

 private:
  // Whether a term's variable is a column as it stands, and numbers if it can be.
  bool MayBePlain(size_t k) const {
    const BoundVariable& bound = selection_.terms.variables[k];
    return !selection_.terms_have_gaps && !bound.derived &&
           (selection_.types[k] == ColumnType::kDetect ||
            selection_.types[k] == ColumnType::kDigits) &&
           bound.variable.transform() == v1::Variable::TRANSFORM_NONE;
  }

  std::set<size_t> DescribedColumns() const {
    std::set<size_t> columns;
    for (const BoundVariable& bound : selection_.terms.variables) {
      for (const UsedColumn& used : bound.Columns()) columns.insert(used.column);
    }
    for (const BoundVariable* bound : selection_.Needed()) {
      for (const UsedColumn& used : bound->Columns()) columns.erase(used.column);
    }
    return columns;
  }

  absl::StatusOr<NumberColumns> LoadColumns() const {
    std::multiset<size_t> others;
    for (const UsedColumn& used : frame_.used) others.insert(used.column);
    std::vector<size_t> plain;
    for (size_t k = 0; k < selection_.terms.variables.size(); ++k) {
      if (!MayBePlain(k)) continue;
      plain.push_back(selection_.terms.variables[k].column);
      others.erase(others.find(plain.back()));
    }
    return NumberColumns::Read(&table_, std::move(plain), {others.begin(), others.end()});
  }

  absl::StatusOr<Column> Read(const BoundVariable& bound, ColumnType type) const {
    return ReadColumn(table_, frame_.rows, bound, type);
  }

  // Numbers of which each must pass a test.
  absl::StatusOr<Column> ReadChecked(const BoundVariable& bound, bool (*passes)(double),
                                     absl::string_view problem) const {
    ASSIGN_OR_RETURN(Column column, Read(bound, ColumnType::kNumbers));
    for (Index i = 0; i < frame_.size(); ++i) {
      if (!passes(column.numbers[i])) return ValueError(table_, frame_.rows[i], bound, problem);
    }
    return column;
  }

  // Leaves out the rows where `numbers` is not above 0, and gives them.
  std::vector<size_t> KeepPositive(const Vector& numbers) {
    std::vector<Index> kept;
    std::vector<size_t> others;
    for (Index i = 0; i < frame_.size(); ++i)
      numbers[i] > 0 ? kept.push_back(i) : others.push_back(frame_.rows[i]);
    if (!others.empty()) frame_ = frame_.Select(kept);
    return others;
  }

  absl::Status ReadWeights() {
    ASSIGN_OR_RETURN(Column weights, ReadChecked(
                                         *selection_.weights, [](double w) { return w >= 0; },
                                         "a weight cannot be negative"));
    frame_.weights = weights.numbers;
    frame_.set_aside += static_cast<int>(KeepPositive(weights.numbers).size());
    return absl::OkStatus();
  }

  absl::Status ReadTrials() {
    const auto is_count = [](double count) { return count >= 0 && count == std::floor(count); };
    const char* const problem = "cbind(events, others) needs whole numbers, 0 or more";
    ASSIGN_OR_RETURN(Column events, ReadChecked(*selection_.outcome, is_count, problem));
    ASSIGN_OR_RETURN(const Column others, ReadChecked(*selection_.others, is_count, problem));
    const Vector trials = frame_.trials = events.numbers + others.numbers;
    events.numbers.array() /= trials.array();
    frame_.outcome = std::move(events);
    frame_.weights = selection_.weights ? Vector(frame_.weights.cwiseProduct(trials)) : trials;
    frame_.set_aside += static_cast<int>(KeepPositive(trials).size());
    return absl::OkStatus();
  }

  absl::Status ReadTimes() {
    const bool curves = !FamilyOf(task_).has_parameters();
    ASSIGN_OR_RETURN(Column time,
                     ReadChecked(
                         *selection_.time,
                         curves || task_.time_step() > 0 ? +[](double t) { return t >= 0; }
                                                         : +[](double) { return true; },
                         curves ? "a curve's time cannot be negative"
                                : "with --time-step, a time cannot be negative"));
    frame_.time = std::move(time.numbers);
    Column start;
    if (selection_.start) {
      ASSIGN_OR_RETURN(start, Read(*selection_.start, ColumnType::kNumbers));
    }
    frame_.start = std::move(start.numbers);
    if (CalendarOf(start) != CalendarOf(time)) {
      return Invalid(
          table_.source(), ": Surv() has a date or a date-time without one of the same ",
          "kind to start or stop at; subtract the start, as in Surv(stop - start, event)");
    }
    if (!curves && task_.time_step() > 0) {
      for (Vector* times : {&frame_.start, &frame_.time}) {
        for (double& each : *times) each = StepOf(each, task_) * task_.time_step();
      }
    } else if (!curves) {
      TieNearTimes(time.type, &frame_.start, &frame_.time);
    }
    if (!selection_.start) return absl::OkStatus();

    const std::vector<size_t> empty = KeepPositive(frame_.time - frame_.start);
    if (empty.empty()) return absl::OkStatus();
    frame_.warnings.push_back(absl::StrCat(table_.source(), " line ", table_.line(empty[0]),
                                           ": this row, and any other that does not stop after it ",
                                           "starts, is left out as missing"));
    frame_.incomplete.insert(frame_.incomplete.end(), empty.begin(), empty.end());
    if (selection_.start->derived || selection_.time->derived)
      frame_.made_missing += static_cast<int>(empty.size());
    return absl::OkStatus();
  }

  absl::Status ReadOutcome(const BoundVariable& bound) {
    const Family& family = FamilyOf(task_);
    if (family.has_numeric_outcome()) {
      ASSIGN_OR_RETURN(frame_.outcome, Read(bound, ColumnType::kNumbers));
      return absl::OkStatus();
    }
    // Classes may be numbers or text, but a stray word among numbers is no class.
    ASSIGN_OR_RETURN(Column detected, Read(bound, ColumnType::kDetect));
    const bool zero_or_one = family.outcome == Family::Outcome::kEvent && task_.event().empty();
    bool fractions = false;
    for (Index i = 0; zero_or_one && i < detected.numbers.size(); ++i) {
      const double value = detected.numbers[i];
      if (value == 0 || value == 1) continue;
      fractions = value > 0 && value < 1 && MayHaveShares(task_);
      if (fractions) continue;
      return ValueError(table_, frame_.rows[i], bound,
                        "a logistic model's outcome must be 0 or 1, or text with two levels; for "
                        "other codes, name the event with --event, for counts use cbind(), and for "
                        "a share give its trials as --weights");
    }
    if (fractions) {
      frame_.outcome = std::move(detected);
      TakeWeightsAsTrials();
      return absl::OkStatus();
    }
    ASSIGN_OR_RETURN(frame_.outcome, Read(bound, ColumnType::kLevels));
    return absl::OkStatus();
  }

  void TakeWeightsAsTrials() {
    // The tolerance for whole numbers in R's glm.
    constexpr double kNearlyWhole = 1e-3;
    frame_.trials = frame_.weights;
    for (Index i = 0; i < frame_.trials.size(); ++i) {
      if (std::abs(std::remainder(frame_.outcome->numbers[i] * frame_.trials[i], 1)) <=
          kNearlyWhole)
        continue;
      frame_.warnings.push_back(absl::StrCat(
          table_.source(), ": not every share times its weight is a whole number of events; the ",
          "standard errors take the weights for the trials"));
      return;
    }
  }

  // Cuts each set of rows that share a label by this variable's levels too.
  absl::Status Divide(const BoundVariable& bound, std::vector<int>* labels) const {
    ASSIGN_OR_RETURN(const Column column, Read(bound, ColumnType::kLevels));
    // Programs write 2 as 2.0 without meaning anything by it.
    absl::flat_hash_map<std::pair<int, absl::string_view>, int> finer;
    labels->resize(frame_.rows.size());
    for (size_t i = 0; i < labels->size(); ++i) {
      const absl::string_view label = absl::StripSuffix(
          column.spellings[column.codes[i]], column.type == v1::VALUE_TYPE_TEXT ? "" : ".0");
      (*labels)[i] = finer.try_emplace({(*labels)[i], label}, finer.size()).first->second;
    }
    return absl::OkStatus();
  }

  absl::Status ReadVariables(NumberColumns plain) {
    const std::vector<BoundVariable>& variables = selection_.terms.variables;
    ASSIGN_OR_RETURN(std::vector<std::optional<Vector>> numbers,
                     std::move(plain).Take(frame_.rows));
    auto* const read = selection_.terms_have_gaps ? ReadColumnWithGaps : ReadColumn;
    for (size_t k = 0, next = 0; k < variables.size(); ++k) {
      if (MayBePlain(k) && numbers[next++]) {
        frame_.variables.push_back({variables[k].variable, *std::move(numbers[next - 1])});
        continue;
      }
      ASSIGN_OR_RETURN(frame_.variables.emplace_back(),
                       read(table_, frame_.rows, variables[k], selection_.types[k]));
    }
    return absl::OkStatus();
  }

  const Table& table_;
  const Selection& selection_;
  const v1::TableTask& task_;
  Frame frame_;
};

Frame ReadSamples(const Dataset& data, const v1::TableTask& task) {
  const auto& samples = std::get<Samples>(data);
  Frame frame{.data = &data, .rows = std::vector<size_t>(samples.rows())};
  std::iota(frame.rows.begin(), frame.rows.end(), 0);
  Column& outcome = frame.outcome.emplace(Column{.variable = MakeVariable("label")});
  if (FamilyOf(task).has_numeric_outcome()) {
    outcome.numbers = Eigen::Map<const Vector>(samples.labels.data(), frame.size());
  } else {
    SetLevels(
        frame.rows, [&](size_t row) { return Exact(samples.labels[row]); }, &outcome);
  }
  return frame;
}

absl::Status HasNoRows(const Dataset& grid) {
  return Invalid(SourceOf(grid), " is a power grid, and has no rows");
}

absl::Status CheckFormulaFits(const Dataset& data, const v1::TableTask& task) {
  if (std::holds_alternative<Grid>(data)) return HasNoRows(data);
  if (std::holds_alternative<Table>(data) == task.has_formula()) return absl::OkStatus();
  return task.has_formula()
             ? Invalid(SourceOf(data), " holds labelled samples, which take no --formula")
             : Invalid(SourceOf(data), " is a table, which needs --formula, such as 'y ~ a + b'");
}

// With no row, a site has fewer than any --min-rows.
absl::Status NoRows(const Table& table, const Selection& selection, const Frame& frame) {
  if (table.rows() == 0) return Invalid(table.source(), " has a header but no rows");
  for (const BoundVariable* bound : selection.Needed()) {
    size_t row = 0;
    while (row < table.rows() && bound->IsMissing(table, row)) ++row;
    if (row == table.rows()) {
      return Refusal(
          table.source(), bound->derived ? ": " : ": column ",
          Quoted(bound->derived ? Label(bound->variable) : table.columns()[bound->column]),
          " is missing in every row");
    }
  }
  if (selection.subset && (frame.set_aside > 0 || frame.incomplete.size() < table.rows())) {
    return WithCause(Failed("no usable row of ", table.source(), " is in --subset"),
                     v1::Failure::CAUSE_NO_ROWS);
  }
  if (frame.set_aside > 0) {
    return WithCause(Failed("no usable row of ", table.source(), " has a weight above 0"),
                     v1::Failure::CAUSE_NO_ROWS);
  }
  return Refusal(table.source(), ": every row has a missing value in a column of the formula");
}

}  // namespace

absl::Status Frame::CellError(Index row, const Column& column, absl::string_view problem) const {
  if (column.derived) return column.derived->ErrorAt(rows[row], problem);
  if (const Table* const table = std::get_if<Table>(data)) {
    ASSIGN_OR_RETURN(const size_t index, table->FindColumn(column.variable.column()));
    return table->CellError(rows[row], index, problem);
  }
  return Invalid(SourceOf(*data), " line ", std::get<Samples>(*data).lines[rows[row]],
                 ", label: ", problem);
}

std::vector<const Column*> Frame::OutcomeAndVariables() const {
  std::vector<const Column*> columns;
  if (outcome) columns.push_back(&*outcome);
  for (const Column& column : variables) columns.push_back(&column);
  return columns;
}

Frame Frame::Select(const std::vector<Index>& kept) const {
  const auto select_column = [&](Column& column) {
    KeepOnly(kept, &column.numbers);
    KeepOnly(kept, &column.codes);
  };
  Frame part = *this;
  KeepOnly(kept, &part.rows);
  for (Vector* numbers : {&part.trials, &part.weights, &part.start, &part.time, &part.offset})
    KeepOnly(kept, numbers);
  for (std::vector<int>* labels : {&part.goes_on, &part.strata, &part.clusters, &part.groups})
    KeepOnly(kept, labels);
  if (part.outcome) select_column(*part.outcome);
  std::ranges::for_each(part.offsets, select_column);
  std::ranges::for_each(part.variables, select_column);
  return part;
}

absl::StatusOr<std::vector<std::string>> ColumnsUsed(const Table& table,
                                                     const v1::TableTask& task) {
  std::vector<std::string> names;
  if (!task.has_formula()) return names;
  // Which columns are read does not depend on what the site is called.
  ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(table, task, "site"));
  for (const UsedColumn& used : selection.Columns()) names.push_back(table.columns()[used.column]);
  return names;
}

absl::StatusOr<Frame> MakeFrame(const Dataset& data, const v1::TableTask& task,
                                const std::string& site) {
  RETURN_IF_ERROR(CheckFormulaFits(data, task));
  const Table* const table = std::get_if<Table>(&data);
  if (table == nullptr) return ReadSamples(data, task);
  ASSIGN_OR_RETURN(const Selection selection, SelectForFitting(*table, task, site));
  ASSIGN_OR_RETURN(Frame frame, FrameReader(&data, &selection, &task).Run());
  if (frame.rows.empty()) return NoRows(*table, selection, frame);
  return frame;
}

absl::StatusOr<Frame> ReadFrame(const Dataset& data, const Selection& selection,
                                const v1::TableTask& task) {
  return FrameReader(&data, &selection, &task).Run();
}

absl::StatusOr<Frame> MakeFrameLike(const Dataset& data, const v1::TableTask& task,
                                    const v1::Design& design, bool with_outcome) {
  if (std::holds_alternative<Grid>(data)) return HasNoRows(data);
  const Table* const table = std::get_if<Table>(&data);
  if ((table != nullptr) != task.has_formula()) {
    return Invalid("the model was fitted to ", task.has_formula() ? "a table" : "labelled samples",
                   ", and ", SourceOf(data), " is of another kind");
  }
  if (table == nullptr) return ReadSamples(data, task);
  ASSIGN_OR_RETURN(const Selection selection, SelectLike(*table, task, design, with_outcome));
  return FrameReader(&data, &selection, &task).Run();
}

}  // namespace flexaladin::client
