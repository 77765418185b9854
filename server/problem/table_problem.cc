// The built-in models of a table.

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"
#include "common/job/variable.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/column_agreement.h"
#include "server/problem/design.h"
#include "server/problem/event.h"
#include "server/problem/fitted.h"
#include "server/problem/inference.h"
#include "server/problem/infinite.h"
#include "server/problem/penalty.h"
#include "server/problem/pooling.h"
#include "server/problem/profile_check.h"
#include "server/problem/rubin.h"
#include "server/problem/site_tables.h"
#include "server/problem/spline_curves.h"

namespace flexaladin::server {
namespace {

using v1::TableTask;

// Scaling serves only the conditioning, so an old one will do while it is roughly right.
bool StillSuits(double old_center, double old_scale, double center, double scale) {
  constexpr double kSlack = 10;
  return old_scale < kSlack * scale && scale < kSlack * old_scale &&
         std::abs(old_center - center) < kSlack * scale;
}

// The design without what does not bear on the parameters.
std::string Meaning(v1::Design design) {
  const auto clear = [](v1::Design::Column& column) {
    column.clear_type();
    for (v1::Design::Level& level : *column.mutable_levels()) {
      level.clear_spellings();
      level.clear_codes();
    }
  };
  clear(*design.mutable_outcome());
  std::ranges::for_each(*design.mutable_variables(), clear);
  return design.SerializeAsString();
}

// `fresh` with the scalings of `old`, if it has the same features and they all still suit.
std::optional<v1::Setup> WithOldScalings(v1::Setup fresh, const v1::Setup& old) {
  v1::Design* const design = fresh.mutable_design();
  const v1::Design& before = old.design();
  if (design->features_size() != before.features_size() || fresh.start_size() != old.start_size() ||
      !StillSuits(before.outcome_center(), before.outcome_scale(), design->outcome_center(),
                  design->outcome_scale())) {
    return std::nullopt;
  }
  design->set_outcome_center(before.outcome_center());
  design->set_outcome_scale(before.outcome_scale());
  for (int j = 0; j < design->features_size(); ++j) {
    v1::Design::Feature* const feature = design->mutable_features(j);
    const v1::Design::Feature& was = before.features(j);
    if (!StillSuits(was.center(), was.scale(), feature->center(), feature->scale()))
      return std::nullopt;
    feature->set_center(was.center());
    feature->set_scale(was.scale());
  }
  *fresh.mutable_start() = old.start();
  return Meaning(*design) == Meaning(before) ? std::optional(fresh) : std::nullopt;
}

void DescribeFlags(const TableTask& task, v1::Result* result) {
  if (task.has_subset()) result->set_subset(task.subset().column());
  if (task.has_weights()) result->set_weights(task.weights().column());
  if (task.has_cluster()) result->set_cluster(task.cluster().column());
  if (!task.link().empty()) result->set_link(task.link());
  if (task.time_step() > 0) result->set_time_step(task.time_step());
  if (task.horizon() > 0) result->set_horizon(task.horizon());
}

void DescribeOutcome(const TableTask& task, const v1::Design::Column& outcome, v1::Result* result) {
  const Family& family = FamilyOf(task);
  if (outcome.levels().empty()) return;
  if (family.structure == Family::Structure::kClasses)
    result->set_reference_class(outcome.levels(0).name());
  if (family.has_event() && outcome.levels_size() > 2)
    result->set_censoring(outcome.levels(0).name());
  if (family.has_event() && (family.has_parameters() || !result->has_censoring())) {
    result->set_event(outcome.levels().rbegin()->name());
    if (const auto guess = WarnOfGuessedEvent(task, outcome)) result->add_warnings(*guess);
  }
  if (family.outcome == Family::Outcome::kRank && !HasGivenOrder(outcome.variable()) &&
      outcome.levels(0).codes().empty() &&
      (outcome.type() == v1::VALUE_TYPE_TEXT || !ParseNumber(outcome.levels(0).name())) &&
      outcome.levels_size() > 2) {
    result->add_warnings(
        "the outcome's levels are words, and are taken in alphabetical order; give their own as "
        "factor(y, levels = c(\"low\", \"middle\", \"high\"))");
  }
}

bool IsOrderedFactor(const v1::Variable& variable) {
  const Operation root = RootOf(variable);
  return root.type == Operation::Type::kLevels && root.ordered;
}

class TableProblem final : public Problem {
 public:
  TableProblem(TableTask task, v1::PlanRequest request, const Absentees* absentees)
      : task_(std::move(task)),
        request_(std::move(request)),
        family_(FamilyOf(task_)),
        absentees_(absentees != nullptr ? *absentees : nobody_) {}

  absl::Status Check(const v1::Profile& profile) const override {
    RETURN_IF_ERROR(CheckTableProfile(profile.table(), task_));
    const auto lacks = [&](const Statistic* statistic) {
      return statistic->NeedOf(task_) == Statistic::Need::kRequired &&
             std::ranges::count(profile.statistics(), statistic->name()) == 0;
    };
    if (profile.table().revision() < RevisionFor(task_) || std::ranges::any_of(Statistics(), lacks))
      return Failed("its agent is of a release that cannot do this analysis; upgrade it");
    return absl::OkStatus();
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const override {
    ASSIGN_OR_RETURN(v1::Setup fresh,
                     AgreeOnDesign(task_, request_, sites, absentees_,
                                   current == nullptr ? nullptr : &current->design()));
    return current == nullptr ? fresh : WithOldScalings(fresh, *current).value_or(fresh);
  }

  ProblemTraits TraitsOf(const std::vector<SiteProfile>& sites,
                         const v1::Setup& setup) const override {
    const bool network = family_.is_network();
    return {
        .dimension = setup.start_size(),
        .has_hessian = !network,
        .has_diagonal = !network,
        .has_curvature_bound = std::isfinite(family_.greatest_curvature) && task_.link().empty(),
        .nonconvex = network,
        .stochastic = network,
        .has_l1 = task_.l1() > 0,
        .wants_final_hessian = true,
        .typical_curvature = TypicalCurvature(task_, sites)};
  }

  StepTerms TermsOf(const std::vector<SiteProfile>& sites, const v1::Setup& setup) const override {
    if (task_.l1() == 0) return {.may_run_off = MayRunOff(task_)};
    return {.l1 = LassoWeights(task_, setup.design(), TotalWeight(sites))};
  }

  std::optional<double> LeastCurvature(const v1::Setup& setup) const override {
    return LeastRidgeShare(task_, setup.design());
  }

  absl::Status CheckBounded(double value) const override {
    // A row on the wrong side costs at least log 2, so a total this small means that there is none.
    constexpr double kNoLoss = 1e-8;
    const bool separable = MayRunOff(task_) && !family_.has_numeric_outcome();
    return separable && value < kNoLoss ? CompleteSeparation() : absl::OkStatus();
  }

  bool SameParameters(const v1::Setup& a, const v1::Setup& b) const override {
    return Meaning(a.design()) == Meaning(b.design());
  }

  double ShownObjective(double value, const std::vector<SiteProfile>& sites,
                        const v1::Setup& setup) const override {
    const double scale = setup.design().outcome_scale();
    return value * scale * scale / TotalWeight(sites);
  }

  std::vector<const Statistic*> Statistics() const override { return StatisticsFor(task_); }

  std::string NameRequiredStatistics() const override {
    std::vector<std::string> names;
    for (const Statistic* statistic : Statistics()) {
      if (statistic->StageIn(task_) == Statistic::Stage::kAfterRounds &&
          statistic->NeedOf(task_) == Statistic::Need::kRequired)
        names.emplace_back(statistic->name());
    }
    return ListSome(names);
  }

  std::optional<FittedModel> ModelAt(const Solution& solution,
                                     const std::vector<SiteProfile>& sites,
                                     const v1::Setup& setup) const override {
    return MakeFittedModel(task_, setup.design(), sites, solution);
  }

  absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& sites,
                        const v1::Setup& setup, v1::Result* result) const override {
    const v1::Design& design = setup.design();
    DescribeFlags(task_, result);
    WarnOfColumns(sites, design, result);
    DescribeReadings(design, sites, absentees_, result);
    DescribeOutcome(task_, design.outcome(), result);
    if (!family_.has_parameters()) return absl::OkStatus();
    *result->mutable_predictor()->mutable_task() = task_;
    if (family_.has_event()) {
      const std::vector<PooledLevel> levels =
          Pool(task_, sites).value_or(PooledTable()).outcome.levels;
      if (!levels.empty()) result->set_events(levels.back().rows);
    }
    if (family_.is_network()) {
      *result->mutable_predictor()->mutable_design() = design;
      EncodeVector(solution.estimate, result->mutable_predictor()->mutable_parameters());
      // The network starts near even odds for all classes.
      if (result->objective() > 0.99 * std::log(LayersOf(task_, design).back().outputs)) {
        result->add_warnings(
            "the loss never fell below that of guessing; try another --step-size, or more "
            "--rounds");
      }
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(task_.impute() > 0 ? DescribeImputed(sites, solution, result)
                    : IsPenalised(task_)
                        ? DescribePenalised(task_, sites, solution, design, result)
                        : DescribeRegression(task_, design, sites, solution, result));
    AddSplineCurves(design, result);
    if (ScaleCount(task_) > 0 &&
        (solution.model == nullptr ||
         solution.model->estimate.parameters.size() == solution.estimate.size())) {
      result->add_warnings(
          "the estimates are those of the plain model, without its theta or its random intercept");
    }
    const v1::Plan& plan = setup.plan();
    if (MayRunOff(task_) && !FitsBySums(task_) && plan.rule() != v1::Plan::RULE_EXACT &&
        !plan.final_hessian()) {
      result->add_warnings(
          "without exact Hessians, an estimate that is infinite shows only as a large one; "
          "--hessian exact marks it, and --l2 prevents it");
    }
    return absl::OkStatus();
  }

 private:
  void WarnOfColumns(const std::vector<SiteProfile>& sites, const v1::Design& design,
                     v1::Result* result) const {
    const auto warn = [&](const std::vector<std::string>& warnings) {
      for (const std::string& warning : warnings) {
        if (std::ranges::count(result->warnings(), warning) == 0) result->add_warnings(warning);
      }
    };
    // Agents before revision 2 read no file that declares types.
    if (const std::string old = NameAgentsOfRevision(2, sites);
        !old.empty() && task_.has_formula()) {
      warn({absl::StrCat("upgrade the agent of ", old, ": its release guesses each column's type, ",
                         "and can misread labels, text of digits, times and SAS files")});
    }
    warn(Pool(task_, sites).value_or(PooledTable()).warnings);
    warn(CheckColumnsAgree(ReadingsOf(sites, absentees_)).value_or(std::vector<std::string>()));
    warn(WarnOfLevels(design.outcome()));
    for (const v1::Design::Column& column : design.variables()) {
      warn(WarnOfLevels(column));
      if (const std::optional<SplineRequest> spline = SplineOf(column.variable());
          spline && column.knots_size() < spline->quantile_knots + 2) {
        warn({absl::StrCat(Quoted(column.variable().column()), " has only ",
                           Counted(std::max(column.knots_size() - 1, 0), "column"),
                           ", since so many values are equal that its knots fall together; ",
                           "knots = ... places them elsewhere")});
      }
      if (!family_.has_parameters() || column.levels().empty() ||
          !IsOrderedFactor(column.variable()))
        continue;
      warn({absl::StrCat("the levels of ", Quoted(column.variable().column()),
                         " are each compared with the first; ",
                         "R gives an ordered factor polynomial contrasts, which fit the same")});
    }
  }

  TableTask task_;
  v1::PlanRequest request_;
  const Family& family_;
  const Absentees nobody_;
  const Absentees& absentees_;
};

}  // namespace

std::unique_ptr<Problem> MakeTableProblem(const TableTask& task, const v1::PlanRequest& request,
                                          const Absentees* absentees) {
  return std::make_unique<TableProblem>(task, request, absentees);
}

}  // namespace flexaladin::server
