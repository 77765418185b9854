#include "client/models/encoding.h"

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "client/models/feature_columns.h"
#include "client/models/sample_features.h"
#include "common/job/basis.h"
#include "common/job/formula.h"
#include "common/job/level_numbers.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::client {
namespace {

using Feature = v1::Design::Feature;

// Finds a cell's level: by a spelling that the fit has seen, or else by its code, number or truth.
class LevelIndex {
 public:
  explicit LevelIndex(const v1::Design::Column& column) {
    for (int level = 0; level < column.levels_size(); ++level) {
      const std::string& name = column.levels(level).name();
      for (const std::string& each : column.levels(level).spellings()) by_spelling_[each] = level;
      for (const std::string& each : column.levels(level).codes()) by_code_[each] = level;
      if (column.type() == v1::VALUE_TYPE_TEXT || !column.levels(level).codes().empty()) continue;
      const std::optional<double> number = ParseNumber(name);
      if (number && std::isfinite(*number)) by_number_[*number] = level;
      if (const std::optional<bool> truth = ParseTruth(name)) by_truth_[*truth] = level;
    }
    if (std::ssize(by_number_) < column.levels_size()) by_number_.clear();
    if (std::ssize(by_truth_) < column.levels_size()) by_truth_.clear();
  }

  // `labels` are those of the cell's column.
  std::optional<int> Find(const std::string& cell, const ValueLabels& labels) const {
    if (by_spelling_.contains(cell)) return by_spelling_.at(cell);
    const auto labelled = std::ranges::find(labels, cell, &ValueLabels::value_type::second);
    if (labelled != labels.end()) return FindByCode(labelled->first, labels);
    const std::optional<double> number = ParseNumber(cell);
    if (const auto found = by_code_.find(number ? Exact(*number) : cell); found != by_code_.end())
      return found->second;
    if (number && std::isfinite(*number) && by_number_.contains(*number))
      return by_number_.at(*number);
    const std::optional<bool> truth = ParseTruth(cell);
    if (truth && by_truth_.contains(*truth)) return by_truth_.at(*truth);
    return std::nullopt;
  }

 private:
  // The level of a code. Gives nothing if the column gives a label that the fit has seen to another
  // code.
  std::optional<int> FindByCode(const std::string& code, const ValueLabels& labels) const {
    const std::optional<int> level = Find(code, {});
    for (const auto& [other, label] : labels) {
      const auto known = by_spelling_.find(label);
      if (known != by_spelling_.end() && known->second != Find(other, {})) return std::nullopt;
    }
    return level;
  }

  std::map<std::string, int> by_spelling_;
  std::map<std::string, int> by_code_;
  std::map<double, int> by_number_;
  std::map<bool, int> by_truth_;
};

absl::StatusOr<Vector> NumbersOfLevels(const Frame& frame, const Column& column) {
  std::vector<std::optional<double>> by_code;
  by_code.reserve(column.spellings.size());
  for (const std::string& spelling : column.spellings)
    by_code.push_back(NumberOfLevel(spelling, column.labels));
  Vector numbers = Vector::Constant(frame.size(), NAN);
  for (Index i = 0; i < numbers.size(); ++i) {
    if (column.IsMissing(i)) continue;
    if (!by_code[column.codes[i]]) return frame.CellError(i, column, "it must be a number");
    numbers[i] = *by_code[column.codes[i]];
  }
  return numbers;
}

absl::Status CheckFeatures(const v1::Design& design) {
  if (design.features().empty() || design.features_size() > kMaxFeatures)
    return Misfit("its number of features");
  for (const Feature& feature : design.features()) {
    if (!(feature.scale() > 0) || !std::isfinite(feature.center())) return Misfit(feature.name());
  }
  return absl::OkStatus();
}

// Whether the features of labelled samples start with an intercept. The inputs must follow in
// order.
absl::StatusOr<bool> HasInterceptBeforeInputs(const v1::Design& design) {
  const bool intercept = design.features(0).parts().empty();
  for (int j = int{intercept}; j < design.features_size(); ++j) {
    const Feature& feature = design.features(j);
    if (feature.parts_size() != 1 || int64_t{feature.parts(0).variable()} != j - int{intercept})
      return Misfit(feature.name());
  }
  return intercept;
}

Vector ScalesOf(const v1::Design& design) {
  return Vector::NullaryExpr(design.features_size(),
                             [&](Index j) { return design.features(static_cast<int>(j)).scale(); });
}

// An input that the design lacks was zero in every row that was fitted, so it has no weight.
absl::StatusOr<Matrix> EncodeSamplesDensely(const Samples& samples, const v1::Design& design) {
  ASSIGN_OR_RETURN(const bool intercept, HasInterceptBeforeInputs(design));
  const Vector factors = ScalesOf(design).cwiseInverse();
  Vector at_zero(design.features_size());
  for (int j = 0; j < at_zero.size(); ++j)
    at_zero[j] = -design.features(j).center() / design.features(j).scale();
  if (intercept) at_zero[0] += factors[0];
  const SparseRows& inputs = samples.inputs;
  Matrix dense = at_zero.replicate(1, static_cast<Index>(inputs.rows()));
  for (Index i = 0; i < dense.cols(); ++i) {
    for (int64_t k = inputs.starts[i]; k < inputs.starts[i + 1]; ++k) {
      const Index j = Index{inputs.columns[k]} + Index{intercept};
      if (j < dense.rows()) dense(j, i) += inputs.ValueOf(k) * factors[j];
    }
  }
  return dense;
}

}  // namespace

absl::Status Misfit(absl::string_view what) {
  return Invalid("the design does not fit the data, at ", Quoted(what));
}

absl::StatusOr<std::vector<Vector>> EncodeVariables(const Frame& frame, const v1::Design& design) {
  ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
  std::vector<Vector> values;
  for (int k = 0; k < design.variables_size(); ++k) {
    ASSIGN_OR_RETURN(values.emplace_back(),
                     EncodeColumn(frame, frame.variables[places[k]], design.variables(k)));
  }
  return values;
}

absl::StatusOr<Matrix> SplineColumns(const Vector& values, const v1::Design::Column& design) {
  if (design.knots().empty()) return Matrix();
  const std::vector<double> knots(design.knots().begin(), design.knots().end());
  const std::optional<Basis> basis = Basis::Of(design.variable(), knots);
  if (!basis) return Misfit(Label(design.variable()));
  Matrix columns(values.size(), basis->size());
  for (Index i = 0; i < values.size(); ++i) columns.row(i) = basis->At(values[i]);
  return columns;
}

absl::StatusOr<std::vector<size_t>> MatchVariables(const Frame& frame, const v1::Design& design) {
  std::vector<std::string> labels;
  labels.reserve(frame.variables.size());
  for (const Column& column : frame.variables) labels.push_back(MatchKey(column.variable));
  const NameIndex index(labels);
  std::vector<size_t> places;
  for (const v1::Design::Column& column : design.variables()) {
    const std::vector<size_t> found = index.Find(MatchKey(column.variable()));
    if (found.size() != 1) return Misfit(Label(column.variable()));
    places.push_back(found[0]);
  }
  return places;
}

absl::StatusOr<std::vector<int>> LevelsOfCodes(const Frame& frame, const Column& column,
                                               const v1::Design::Column& design) {
  const LevelIndex index(design);
  std::vector<int> level_of_code;
  for (const std::string& spelling : column.spellings) {
    const std::optional<int> level = index.Find(spelling, column.labels);
    if (!level) {
      const Index row =
          std::ranges::find(column.codes, std::ssize(level_of_code)) - column.codes.begin();
      return frame.CellError(row, column, "the model has no such level");
    }
    level_of_code.push_back(*level);
  }
  return level_of_code;
}

absl::StatusOr<Vector> EncodeColumn(const Frame& frame, const Column& column,
                                    const v1::Design::Column& design) {
  if (frame.rows.empty()) return Vector();
  if (column.numeric() && column.numbers.array().isNaN().all()) return column.numbers;
  if (!column.labels.empty() && design.levels().empty()) return NumbersOfLevels(frame, column);
  if (column.numeric() != design.levels().empty()) return Misfit(Label(column.variable));
  if (column.numeric()) return column.numbers;
  ASSIGN_OR_RETURN(const std::vector<int> level_of_code, LevelsOfCodes(frame, column, design));
  Vector levels(frame.size());
  for (Index i = 0; i < levels.size(); ++i)
    levels[i] = column.IsMissing(i) ? NAN : static_cast<double>(level_of_code[column.codes[i]]);
  return levels;
}

absl::StatusOr<Vector> EncodeOutcome(const Frame& frame, const v1::TableTask& task,
                                     const v1::Design& design) {
  const Column& outcome = frame.outcome.value();
  if (!frame.goes_on.empty()) {
    ASSIGN_OR_RETURN(Vector levels, EncodeColumn(frame, outcome, design.outcome()));
    for (Index i = 0; i < levels.size(); ++i) levels[i] = frame.goes_on[i] != 0 ? -1 : levels[i];
    return levels;
  }
  if (outcome.numeric() || !HasShares(task, design))
    return EncodeColumn(frame, outcome, design.outcome());
  ASSIGN_OR_RETURN(Vector shares, NumbersOfLevels(frame, outcome));
  for (Index i = 0; i < shares.size(); ++i) {
    if (!(shares[i] >= 0 && shares[i] <= 1))
      return frame.CellError(i, outcome, "it must be a share, from 0 to 1");
  }
  return shares;
}

absl::StatusOr<Matrix> EncodeDensely(const Frame& frame, const v1::Design& design) {
  RETURN_IF_ERROR(CheckFeatures(design));
  if (const Samples* const samples = std::get_if<Samples>(frame.data))
    return EncodeSamplesDensely(*samples, design);
  return DenseMatrixOfFeatures(frame, design);
}

absl::StatusOr<FeatureColumns> EncodeAsColumns(const Frame& frame, const v1::Design& design) {
  RETURN_IF_ERROR(CheckFeatures(design));
  return ColumnsOfFeatures(frame, design);
}

absl::StatusOr<std::unique_ptr<Features>> EncodeFeatures(const Frame& frame,
                                                         const v1::Design& design) {
  const Samples* const samples = std::get_if<Samples>(frame.data);
  if (samples == nullptr) {
    ASSIGN_OR_RETURN(FeatureColumns columns, EncodeAsColumns(frame, design));
    return MakeTableFeatures(std::move(columns), frame.size());
  }
  RETURN_IF_ERROR(CheckFeatures(design));
  if (std::ranges::any_of(design.features(), [](const Feature& f) { return f.center() != 0; })) {
    ASSIGN_OR_RETURN(Matrix dense, EncodeSamplesDensely(*samples, design));
    return MakeDenseFeatures(std::move(dense));
  }
  ASSIGN_OR_RETURN(const bool intercept, HasInterceptBeforeInputs(design));
  return MakeSampleFeatures(samples, intercept, ScalesOf(design));
}

}  // namespace flexaladin::client
