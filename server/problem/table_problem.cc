// The built-in models of a table.

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/design.h"
#include "server/problem/event.h"
#include "server/problem/inference.h"
#include "server/problem/infinite.h"
#include "server/problem/penalty.h"
#include "server/problem/pooling.h"
#include "server/problem/readings.h"

namespace flexaladin {
namespace {

using v1::TableTask;

// Scaling serves only the conditioning, so an old one will do while it is roughly right.
bool StillSuits(double old_center, double old_scale, double center, double scale) {
  constexpr double kSlack = 10;
  return old_scale < kSlack * scale && scale < kSlack * old_scale &&
         std::abs(old_center - center) < kSlack * scale;
}

// The design without its spellings, which are all that does not bear on the parameters.
std::string Meaning(v1::Design design) {
  const auto clear = [](v1::Design::Column& column) {
    for (v1::Design::Level& level : *column.mutable_levels()) level.clear_spellings();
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

class TableProblem final : public Problem {
 public:
  explicit TableProblem(TableTask task) : task_(std::move(task)), family_(FamilyOf(task_)) {}

  absl::Status Check(const v1::Profile& profile) const override {
    return CheckTableProfile(profile.table(), task_);
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& sites,
                                  const v1::Setup* current) const override {
    ASSIGN_OR_RETURN(v1::Setup fresh, AgreeOnDesign(task_, sites));
    return current == nullptr ? fresh : WithOldScalings(fresh, *current).value_or(fresh);
  }

  Traits TraitsOf(const std::vector<SiteProfile>& sites, const v1::Setup& setup) const override {
    const bool network = family_.is_network();
    return {.dimension = setup.start_size(),
            .has_hessian = !network,
            .has_diagonal = !network,
            .has_curvature_bound = std::isfinite(family_.greatest_curvature),
            .nonconvex = network,
            .stochastic = network,
            .has_l1 = task_.l1() > 0,
            .wants_final_hessian = true,
            .typical_curvature = TypicalCurvature(task_, sites)};
  }

  StepTerms TermsOf(const std::vector<SiteProfile>& sites, const v1::Setup& setup) const override {
    if (task_.l1() == 0) return {.may_run_off = MayRunOff(task_)};
    return {.l1 = LassoWeights(task_, setup.design(), TotalRows(sites))};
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
    return value * scale * scale / static_cast<double>(TotalRows(sites));
  }

  std::optional<FittedModel> ModelAt(const Vector& estimate, const std::vector<SiteProfile>& sites,
                                     const v1::Setup& setup) const override {
    const absl::StatusOr<PooledTable> pooled = Pool(task_, sites);
    if (!pooled.ok()) return std::nullopt;
    FittedModel model{&task_, &setup.design(), estimate, NullPoint(task_, *pooled, setup.design())};
    for (const SiteProfile& site : sites)
      model.saturated_loss += site.profile->table().saturated_loss();
    return model;
  }

  absl::Status Describe(const Solution& solution, const std::vector<SiteProfile>& sites,
                        const v1::Setup& setup, v1::Result* result) const override {
    const v1::Design& design = setup.design();
    *result->mutable_predictor()->mutable_task() = task_;
    const auto warn_of_levels = [&](const v1::Design::Column& column) {
      for (const std::string& warning : WarnOfLevels(column)) result->add_warnings(warning);
    };
    warn_of_levels(design.outcome());
    std::ranges::for_each(design.variables(), warn_of_levels);
    DescribeReadings(design, sites, result);
    if (family_.is_network()) {
      *result->mutable_predictor()->mutable_design() = design;
      EncodeVector(solution.estimate, result->mutable_predictor()->mutable_parameters());
      return absl::OkStatus();
    }
    if (family_.structure == Family::Structure::kClasses) {
      result->set_reference_class(design.outcome().levels(0).name());
    } else if (!design.outcome().levels().empty()) {
      result->set_event(design.outcome().levels().rbegin()->name());
      if (const auto guess = WarnOfGuessedEvent(task_, design.outcome()))
        result->add_warnings(*guess);
    }
    if (IsPenalised(task_)) return DescribePenalised(task_, sites, solution, design, result);
    const v1::Plan& plan = setup.plan();
    if (MayRunOff(task_) && plan.rule() != v1::Plan::RULE_EXACT && !plan.final_hessian()) {
      result->add_warnings(
          "without exact Hessians, an estimate that is infinite shows only as a large one; "
          "--hessian exact marks it, and --l2 prevents it");
    }
    return DescribeRegression(task_, design, sites, solution, result);
  }

 private:
  TableTask task_;
  const Family& family_;
};

}  // namespace

std::unique_ptr<Problem> MakeTableProblem(const TableTask& task) {
  return std::make_unique<TableProblem>(task);
}

}  // namespace flexaladin
