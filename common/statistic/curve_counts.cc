#include "common/statistic/curve_counts.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_join.h"
#include "common/job/time_steps.h"
#include "common/job/variable.h"
#include "common/net/protocol.h"
#include "common/statistic/withholding.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

absl::StatusOr<Index> CurveCount(const v1::Design& design) {
  constexpr Index kMostGroups = 200;
  Index groups = 1;
  for (const v1::Design::Column& column : design.variables()) {
    groups *= column.levels_size();
    if (groups < 1 || groups > kMostGroups)
      return Failed("there can be at most ", kMostGroups,
                    " curves; cut() makes groups of a number");
  }
  return groups;
}

// -1 for a row with a level that the site has not named.
Index CurveOf(const SiteModel& site, Index row) {
  Index group = 0;
  for (int k = 0; k < site.design->variables_size(); ++k) {
    const double level = site.columns->variables[k][row];
    if (std::isnan(level)) return -1;
    group = group * site.design->variables(k).levels_size() + static_cast<Index>(level);
  }
  return group;
}

// An outcome with one level is the event.
Index CauseCount(const v1::Design& design) {
  return std::max(1, design.outcome().levels_size() - 1);
}

// A member of a masked group spoils the sums of a curve that it withholds. Such a curve has no
// rows.
void ClearSpoiltCurves(Arrays* totals) {
  const Vector withheld = totals->at("withheld");
  const Vector rows = totals->at("rows");
  for (auto& [name, values] : *totals) {
    const Index length = values.size() / rows.size();
    for (Index k = 0; k < rows.size() && name != "withheld"; ++k) {
      if (withheld[k] > 0 && std::isnan(rows[k])) values.segment(k * length, length).setZero();
    }
  }
}

// The sums of a site's rows by step, with a column for each way in which they end.
struct EndsByStep {
  EndsByStep(Index steps, Index kinds)
      : rows(Matrix::Zero(steps, kinds)),
        weights(rows),
        squares(rows),
        merged(Vector::Zero(steps)) {}

  void Add(const SiteModel& site, const std::vector<Index>& ending, Index kind, Index first) {
    std::vector<double> steps(ending.size());
    std::ranges::transform(ending, steps.begin(),
                           [&](Index i) { return StepOf(site.columns->time[i], *site.task); });
    const MergedSteps joined = site.strict ? MergeSmallSteps(steps) : MergedSteps();
    const auto place = [&](double step) {
      return static_cast<Index>(
          std::clamp(step - static_cast<double>(first), 0.0, static_cast<double>(merged.size())));
    };
    for (size_t k = 0; k < ending.size(); ++k) {
      const double step = site.strict ? joined.Moved(steps[k]) : steps[k];
      const double weight = site.columns->weights[ending[k]];
      time += weight * site.columns->time[ending[k]];
      if (place(step) == place(step + 1)) continue;
      rows(place(step), kind) += 1;
      weights(place(step), kind) += weight;
      squares(place(step), kind) += weight * weight;
    }
    for (const auto& [from, to] : joined.runs)
      merged.segment(place(from), place(to + 1) - place(from)).setOnes();
  }

  Matrix rows;
  Matrix weights;
  Matrix squares;
  Vector merged;
  double time = 0;
};

}  // namespace

std::string NameOfCurve(Index group, const v1::Design& design) {
  std::vector<std::string> parts(design.variables_size());
  for (int k = design.variables_size(); k-- > 0;) {
    const v1::Design::Column& column = design.variables(k);
    if (parts.size() > 1) parts[k] = Label(column.variable()) + "=";
    parts[k] += column.levels(static_cast<int>(group % column.levels_size())).name();
    group /= column.levels_size();
  }
  return absl::StrJoin(parts, ", ");
}

absl::StatusOr<Arrays> CountCurve(const SiteModel& site, const Vector& point) {
  ASSIGN_OR_RETURN(const Index groups, CurveCount(*site.design));
  ASSIGN_OR_RETURN(const Index group, IndexIn(point, 0, groups));
  ASSIGN_OR_RETURN(const Index first, IndexIn(point, 1, kMostSteps));
  ASSIGN_OR_RETURN(const Index count, IndexIn(point, 2, kMostSteps + 1));
  const Index causes = CauseCount(*site.design);
  std::vector<std::vector<Index>> endings(1 + causes);
  Vector sizes = Vector::Zero(groups);
  double unnamed = 0;
  for (Index i = 0; i < site.columns->rows; ++i) {
    const Index own = CurveOf(site, i);
    ++(own < 0 ? unnamed : sizes[own]);
    const Index kind =
        site.design->outcome().levels_size() > 1 ? static_cast<Index>(site.columns->outcome[i]) : 1;
    if (own == group) endings[kind].push_back(i);
  }
  const auto is_small = [](const auto& rows) { return IsFew(std::ssize(rows)); };
  const bool withheld = GroupsToWithhold(sizes, unnamed, site)[group] ||
                        (site.strict && std::ranges::any_of(endings, is_small));
  EndsByStep ends(count, 1 + causes);
  for (Index kind = 0; kind <= causes && !withheld; ++kind)
    ends.Add(site, endings[kind], kind, first);
  Arrays arrays = {{"rows", Single(sizes[group])},
                   {"merged", ends.merged},
                   {"censored", ends.rows.col(0)},
                   {"events", ends.rows.rightCols(causes).reshaped()}};
  if (site.task->has_weights()) {
    arrays["weights"] = ends.weights.reshaped();
    arrays["squared_weights"] = ends.squares.reshaped();
  }
  if (site.task->horizon() > 0) arrays["time"] = Single(ends.time);
  for (auto& [name, values] : arrays) {
    if (withheld) values.setConstant(site.withheld_as);
  }
  arrays["withheld"] = Single(withheld ? 1 : 0);
  return arrays;
}

absl::StatusOr<std::vector<CurveCounts>> GatherCurveCounts(const FittedModel& model,
                                                           const SumOverSites& sum_over_sites) {
  constexpr Index kFirstSteps = 256;
  constexpr Index kMostCells = 400'000;
  ASSIGN_OR_RETURN(const Index groups, CurveCount(*model.design));
  const Index causes = CauseCount(*model.design);
  const Index most = std::min(kMostSteps, kMostCells / groups / causes);
  const bool weighted = model.task->has_weights();
  std::vector<CurveCounts> curves(groups);
  for (Index first = 0; first < most;) {
    const Index count = std::min(most - first, std::max(kFirstSteps, 3 * first));
    SumQuery query{.lengths = {{"rows", groups},
                               {"withheld", groups},
                               {"merged", groups * count},
                               {"censored", groups * count},
                               {"events", groups * count * causes}}};
    if (weighted)
      query.lengths["weights"] = query.lengths["squared_weights"] = groups * count * (1 + causes);
    if (model.task->horizon() > 0) query.lengths["time"] = groups;
    for (Index k = 0; k < groups; ++k)
      query.points.emplace_back(Eigen::Vector<Index, 3>(k, first, count).cast<double>());
    ASSIGN_OR_RETURN(Arrays totals, sum_over_sites(query));
    ClearSpoiltCurves(&totals);
    for (const char* array : {"events", "censored", "merged"})
      RETURN_IF_ERROR(CheckCounts(totals.at(array)));
    for (const auto& [array, values] : totals) {
      if (!(values.allFinite() && values.minCoeff() >= 0))
        return Failed("a site has sent a sum that is impossible");
    }

    double found = 0;
    for (Index k = 0; k < groups; ++k) {
      const auto part = [&](const char* array) -> Matrix {
        const Index length = totals.at(array).size() / groups;
        return totals.at(array).segment(k * length, length).reshaped(count, length / count);
      };
      const auto append = [&](const Matrix& more, auto* all) {
        all->conservativeResize(first + count, more.cols());
        all->bottomRows(count) = more;
      };
      CurveCounts& curve = curves[k];
      const Matrix rows =
          (Matrix(count, 1 + causes) << part("censored"), part("events")).finished();
      append(rows, &curve.rows);
      append(weighted ? part("weights") : rows, &curve.weights);
      append(weighted ? part("squared_weights") : rows, &curve.squared_weights);
      append(part("merged"), &curve.merged);
      curve.name = NameOfCurve(k, *model.design);
      curve.withheld = totals.at("withheld")[k] > 0;
      if (totals.contains("time")) curve.time_at_risk = totals.at("time")[k];
      found += curve.rows.sum();
    }
    if (found >= totals.at("rows").sum()) return curves;
    first += count;
  }
  return Failed("the curves would have over ", most, " steps, which is the limit for ",
                Counted(groups * causes, "curve"), "; raise --time-step");
}

}  // namespace flexaladin
