#include "client/models/table_model.h"

#include <cmath>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/models/encoding.h"
#include "client/models/mlp.h"
#include "client/models/regression.h"
#include "common/util/status.h"

namespace flexaladin::client {

namespace {

using v1::TableTask;

Vector RidgeWeights(const TableTask& task, const v1::Design& design, const Frame& frame) {
  Vector ridge(design.features_size());
  for (int j = 0; j < ridge.size(); ++j) {
    const v1::Design::Feature& feature = design.features(j);
    ridge[j] = feature.parts().empty() || HasPooledPenalty(task)
                   ? 0
                   : task.l2() / feature.scale() / feature.scale();
  }
  Vector all = InEachBlock(task, design, ridge);
  // Moving every intercept alike changes nothing, so one is held at zero.
  if (HasAllBlocks(task, design) && all.size() > 0 && design.features(0).parts().empty())
    all[0] = 1;
  return (frame.weights.size() > 0 ? frame.weights.sum() : static_cast<double>(frame.size())) * all;
}

ClassBlocks ClassBlocksOf(const TableTask& task, const v1::Design& design) {
  if (HasAllBlocks(task, design)) return ClassBlocks::kEveryClass;
  return design.symmetric_classes() ? ClassBlocks::kRidgeAroundMean : ClassBlocks::kAgainstFirst;
}

TableModel ModelOf(const std::shared_ptr<const Regression>& regression) {
  return {regression, regression, regression};
}

absl::StatusOr<TableModel> ModelOfRows(const Frame& frame, const TableTask& task,
                                       const v1::Design& design, Observations data) {
  if (ScalesOutcome(task)) {
    if (data.offset.size() > 0) data.outcome -= std::exchange(data.offset, {});
    data.outcome = (data.outcome.array() - design.outcome_center()) / design.outcome_scale();
  }
  TableModel model = ModelOf(MakeGlm(RowLosses(FamilyOf(task), LinkOf(task)), data));
  const RowLosses with_shape(FamilyOf(task), LinkOf(task), HasShape(task));
  if (task.formula().has_group()) {
    ASSIGN_OR_RETURN(const FeatureColumns features, EncodeAsColumns(frame, design));
    model.likelihood = MakeMixed(with_shape, features, frame.groups, std::move(data));
  } else if (HasShape(task)) {
    data.ridge = Vector::Zero(data.ridge.size() + 1);
    model.likelihood = MakeGlm(with_shape, std::move(data));
  }
  model.own_likelihood = model.likelihood;
  return model;
}

absl::StatusOr<SiteModel::Columns> EncodeForStatistics(const Frame& frame, const TableTask& task,
                                                       const v1::Design& design) {
  SiteModel::Columns columns{
      .rows = frame.size(),
      .time = frame.time,
      .weights = frame.weights.size() > 0 ? frame.weights : Vector::Ones(frame.size())};
  if (frame.outcome) {
    ASSIGN_OR_RETURN(columns.outcome, EncodeOutcome(frame, task, design));
  } else if (!design.outcome().levels().empty()) {
    return Invalid("the design has groups, and the formula has none");
  }
  columns.start = frame.start;
  columns.offset = frame.offset.size() > 0 ? frame.offset : Vector::Zero(frame.size());
  columns.clusters = frame.clusters;
  if (design.features().empty() || !task.effect_of().empty() || task.impute() > 0) {
    ASSIGN_OR_RETURN(columns.variables, EncodeVariables(frame, design));
    ASSIGN_OR_RETURN(const std::vector<size_t> places, MatchVariables(frame, design));
    for (const size_t place : places)
      columns.has_unnamed_levels.push_back(frame.variables[place].has_unnamed_levels);
  } else if (FitsBySums(task)) {
    ASSIGN_OR_RETURN(columns.features, EncodeDensely(frame, design));
  }
  return columns;
}

absl::StatusOr<TableModel> MakeLikelihoods(const Frame& frame, const TableTask& task,
                                           const v1::Design& design) {
  ASSIGN_OR_RETURN(Vector outcome, EncodeOutcome(frame, task, design));
  const Family& family = FamilyOf(task);
  if (family.is_network()) {
    ASSIGN_OR_RETURN(Matrix inputs, EncodeDensely(frame, design));
    return TableModel{std::make_shared<Mlp>(LayersOf(task, design), std::move(inputs),
                                            std::move(outcome), task.l2())};
  }
  Observations data{.outcome = std::move(outcome),
                    .offset = frame.offset,
                    .ridge = RidgeWeights(task, design, frame),
                    .weights = frame.weights,
                    .clusters = frame.clusters};
  if (family.structure == Family::Structure::kRiskSets) {
    ASSIGN_OR_RETURN(const FeatureColumns features, EncodeAsColumns(frame, design));
    data.outcome = EventsIn(data.outcome, design);
    return ModelOf(MakeCox(features, {frame.time, frame.start, frame.strata, task.breslow_ties()},
                           std::move(data)));
  }
  ASSIGN_OR_RETURN(data.features, EncodeFeatures(frame, design));
  if (family.structure == Family::Structure::kRows)
    return ModelOfRows(frame, task, design, std::move(data));
  if (family.structure == Family::Structure::kClasses)
    return ModelOf(MakeMultinomial(std::move(data), ClassBlocksOf(task, design)));
  TableModel model = ModelOf(MakeOrdinal(*LinkOf(task).link, data));
  model.own_likelihood = MakeOrdinal(*LinkOf(task).link, std::move(data), /*alone=*/true);
  return model;
}

}  // namespace

absl::StatusOr<TableModel> MakeTableModel(const Frame& frame, const TableTask& task,
                                          const v1::Design& design) {
  TableModel model;
  const bool has_features = !design.features().empty() && FamilyOf(task).has_parameters();
  // Each imputation has its own likelihood.
  if (has_features && task.impute() == 0) {
    ASSIGN_OR_RETURN(model, MakeLikelihoods(frame, task, design));
  }
  if (!has_features || ReadsColumns(task)) {
    ASSIGN_OR_RETURN(model.columns, EncodeForStatistics(frame, task, design));
  }
  return model;
}

absl::Status CheckOutcomeValues(const Frame& frame, const TableTask& task) {
  const Family& family = FamilyOf(task);
  if (!family.has_numeric_outcome() || family.outcome == Family::Outcome::kMeasurement)
    return absl::OkStatus();
  const bool count = family.outcome == Family::Outcome::kCount && !MayHaveRates(task);
  const bool positive = family.outcome == Family::Outcome::kPositive;
  for (Index i = 0; i < frame.size(); ++i) {
    const double value = frame.outcome->numbers[i];
    if ((positive ? value > 0 : value >= 0) && (!count || value == std::floor(value))) continue;
    return frame.CellError(
        i, *frame.outcome,
        absl::StrCat("the outcome of --model ", family.name, " must be ",
                     count ? "a whole number, " : "", positive ? "above 0" : "0 or more",
                     count && value > 0
                         ? "; for a rate, use --model poisson with its exposure as --weights"
                         : ""));
  }
  return absl::OkStatus();
}

}  // namespace flexaladin::client
