#include "common/statistic/risk_set_sums.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "common/job/time_steps.h"
#include "common/math/blas.h"
#include "common/net/protocol.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

// Where each of a site's rows ends and starts, in steps.
struct RowSteps {
  // Below 0 for a row that is at risk from the first step.
  std::vector<double> starts;
  std::vector<double> stops;
  std::vector<CellKind> kinds;
  bool merged = false;
};

// Joins the steps of these rows until each has at least three. False if they are too few for that.
bool MergeStepsOf(const std::vector<Index>& rows, MergedSteps::Place place,
                  std::vector<double>* steps, bool* merged) {
  if (IsFew(std::ssize(rows))) return false;
  std::vector<double> own(rows.size());
  std::ranges::transform(rows, own.begin(), [&](Index i) { return (*steps)[i]; });
  const MergedSteps joined = MergeSmallSteps(std::move(own), place);
  for (const Index i : rows) (*steps)[i] = joined.Moved((*steps)[i]);
  *merged |= !joined.runs.empty();
  return true;
}

absl::StatusOr<RowSteps> StepsOfRows(const SiteModel& site) {
  const SiteModel::Columns& columns = *site.columns;
  const bool has_starts = columns.start.size() > 0;
  const int event = site.design->outcome().levels_size() - 1;
  if (has_starts && event > 1)
    return Invalid("the design has competing events, and the rows have start times");
  RowSteps steps;
  std::array<std::vector<Index>, kCellKinds> ending;
  std::vector<Index> starting;
  for (Index i = 0; i < columns.rows; ++i) {
    steps.starts.push_back(has_starts ? StepOf(columns.start[i], *site.task) : -1);
    steps.stops.push_back(StepOf(columns.time[i], *site.task));
    steps.kinds.push_back(columns.outcome[i] == event
                              ? kEventCell
                              : (columns.outcome[i] > 0 ? kOtherCell : kCensoredCell));
    ending[steps.kinds[i]].push_back(i);
    if (steps.starts[i] >= 0) starting.push_back(i);
  }
  if (!site.strict) return steps;
  // A row's start must stay before its stop.
  using enum MergedSteps::Place;
  bool enough = MergeStepsOf(starting, kFirst, &steps.starts, &steps.merged);
  for (const std::vector<Index>& rows : ending)
    enough &= MergeStepsOf(rows, has_starts ? kLast : kMiddle, &steps.stops, &steps.merged);
  if (enough) return steps;
  return site.refuse(absl::StrCat("risk sets to which fewer than ", kLeastCell,
                                  " rows bring an event, a censoring or a late start"));
}

// Each row's cells, with -1 for no start.
struct RowCells {
  std::vector<Index> stops;
  std::vector<Index> starts;
};

absl::StatusOr<RowCells> CellsOfRows(const SiteModel& site, const StepLayout& layout) {
  ASSIGN_OR_RETURN(const RowSteps steps, StepsOfRows(site));
  RowCells cells;
  for (size_t i = 0; i < steps.stops.size(); ++i) {
    if (!(steps.stops[i] < static_cast<double>(layout.steps)))
      return Invalid("the sum has too few steps for this site's rows");
    cells.stops.push_back(layout.Cell(steps.kinds[i], static_cast<Index>(steps.stops[i])));
    cells.starts.push_back(
        steps.starts[i] < 0 ? -1 : layout.Cell(kOtherCell, static_cast<Index>(steps.starts[i])));
  }
  return cells;
}

// The steps of a point that has the parameters, and then so many numbers for each step.
absl::StatusOr<StepLayout> LayoutOfPoint(const SiteModel& site, const Vector& point,
                                         Index for_each_step) {
  const Index rest = point.size() - site.columns->features.rows();
  if (!site.task->common_baseline() || site.columns->features.size() == 0 || rest <= 0 ||
      rest % for_each_step != 0 || rest / for_each_step > kMostSteps)
    return Invalid("the sum's point has ", point.size(), " numbers, which fit no steps");
  return StepLayout{.steps = rest / for_each_step};
}

Vector PredictorsOf(const SiteModel::Columns& columns, const Vector& point) {
  Vector predictors = columns.offset;
  AddProduct(columns.features, Transpose::kYes, point.head(columns.features.rows()), predictors);
  return predictors;
}

}  // namespace

absl::StatusOr<Arrays> CountCells(const SiteModel& site, const Vector& point) {
  ASSIGN_OR_RETURN(const Index count, IndexIn(point, 0, kMostSteps + 1));
  ASSIGN_OR_RETURN(const RowSteps steps, StepsOfRows(site));
  Matrix rows = Matrix::Zero(count, kCellKinds);
  double beyond = 0;
  const auto is_within = [&](double step) {
    return step >= 0 && step < static_cast<double>(count);
  };
  for (size_t i = 0; i < steps.stops.size(); ++i) {
    ++(is_within(steps.stops[i]) ? rows(static_cast<Index>(steps.stops[i]), steps.kinds[i])
                                 : beyond);
    if (is_within(steps.starts[i])) ++rows(static_cast<Index>(steps.starts[i]), kOtherCell);
  }
  return Arrays{{"rows", rows.reshaped()},
                {"beyond", Single(beyond)},
                {"merged", Single(steps.merged ? 1 : 0)}};
}

Vector RiskSetPoint(const Vector& parameters, const StepLayout& layout, const Hazards& hazards,
                    const Vector& factors) {
  Vector point(parameters.size() + (1 + kCellKinds) * layout.steps);
  point << parameters, factors,
      layout.Exposures(hazards.increments.transpose(), hazards.spared.transpose()).transpose();
  return point;
}

ArrayLengths RiskSetLengths(Index parameters, Index steps) {
  return {{"cells", (1 + parameters) * kCellKinds * steps},
          {"events", steps},
          {"event_weights", steps},
          {"event_features", parameters},
          {"event_predictors", 1},
          {"squares", PackedLength(parameters)}};
}

absl::StatusOr<Arrays> SumRiskSets(const SiteModel& site, const Vector& point) {
  const SiteModel::Columns& columns = *site.columns;
  const Index n = columns.features.rows();
  ASSIGN_OR_RETURN(const StepLayout layout, LayoutOfPoint(site, point, 1 + kCellKinds));
  Arrays arrays;
  const ArrayLengths lengths = RiskSetLengths(n, layout.steps);
  RETURN_IF_ERROR(CheckSumQuery("risk sets", {.lengths = lengths}));
  for (const auto& [array, length] : lengths) arrays[array] = Vector::Zero(length);
  ASSIGN_OR_RETURN(const RowCells cells, CellsOfRows(site, layout));
  const auto factors = point.segment(n, layout.steps);
  const auto exposures = point.tail(kCellKinds * layout.steps);
  const Vector predictors = PredictorsOf(columns, point);
  Eigen::Map<Matrix> sums(arrays["cells"].data(), 1 + n, exposures.size());
  Vector& events = arrays["events"];
  Vector& event_weights = arrays["event_weights"];
  Vector& event_features = arrays["event_features"];
  double& event_predictors = arrays["event_predictors"][0];
  Vector expected(columns.rows);
  for (Index i = 0; i < columns.rows; ++i) {
    const double weight = columns.weights[i];
    const double risk = weight * std::exp(predictors[i]);
    for (const Index cell : {cells.stops[i], cells.starts[i]}) {
      if (cell < 0) continue;
      sums(0, cell) += risk;
      sums.col(cell).tail(n) += risk * columns.features.col(i);
    }
    expected[i] = risk * std::max(0.0, exposures[cells.stops[i]] -
                                           (cells.starts[i] < 0 ? 0 : exposures[cells.starts[i]]));
    if (cells.stops[i] / layout.steps != kEventCell) continue;
    const Index step = cells.stops[i] % layout.steps;
    events[step] += 1;
    event_weights[step] += weight;
    event_features += factors[step] * weight * columns.features.col(i);
    event_predictors += weight * predictors[i];
  }
  Matrix squares = Matrix::Zero(n, n);
  AddWeightedGram(columns.features, expected, &squares);
  arrays["squares"] = Curvature::Dense(squares).values();
  return arrays;
}

Vector ScorePoint(const Vector& parameters, const PooledRiskSets& sets) {
  const Matrix exposures = sets.ScoreExposures();
  const Matrix means = sets.MeanFeatures();
  Vector point(parameters.size() + exposures.size() + means.size());
  point << parameters, exposures.reshaped(), means.reshaped();
  return point;
}

absl::StatusOr<Matrix> ScoresInRiskSets(const SiteModel& site, const Vector& point) {
  const SiteModel::Columns& columns = *site.columns;
  const Index n = columns.features.rows();
  ASSIGN_OR_RETURN(const StepLayout layout, LayoutOfPoint(site, point, (1 + n) * kCellKinds + n));
  ASSIGN_OR_RETURN(const RowCells cells, CellsOfRows(site, layout));
  const Eigen::Map<const Matrix> exposures(point.data() + n, 1 + n, kCellKinds * layout.steps);
  const Eigen::Map<const Matrix> means(exposures.data() + exposures.size(), n, layout.steps);
  const Vector predictors = PredictorsOf(columns, point);
  Matrix scores(n, columns.rows);
  Vector exposure;
  for (Index i = 0; i < columns.rows; ++i) {
    exposure = exposures.col(cells.stops[i]);
    if (cells.starts[i] >= 0) exposure -= exposures.col(cells.starts[i]);
    scores.col(i) =
        std::exp(predictors[i]) * (exposure[0] * columns.features.col(i) - exposure.tail(n));
    if (cells.stops[i] / layout.steps == kEventCell)
      scores.col(i) -= columns.features.col(i) - means.col(cells.stops[i] % layout.steps);
    scores.col(i) *= columns.weights[i];
  }
  return scores;
}

DeclaredArrays CellCountArrays() {
  using enum DeclaredArray::RowWeights;
  return {{"rows", kCellCounts}, {"beyond", kCellCounts}, {"merged", kNone}};
}

DeclaredArrays RiskSetArrays() {
  using enum DeclaredArray::RowWeights;
  return {{"cells", kCellSums}, {"events", kCellCounts}, {"event_weights", kCellSums},
          {"event_features"},   {"event_predictors"},    {"squares"}};
}

}  // namespace flexaladin
