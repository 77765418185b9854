#include "server/problem/design.h"

#include <cmath>
#include <utility>

#include "common/family/family.h"
#include "common/job/basis.h"
#include "common/job/parameter_layout.h"
#include "common/job/variable.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/column_agreement.h"
#include "server/problem/design_features.h"
#include "server/problem/event.h"

namespace flexaladin::server {
namespace {

using v1::TableTask;

v1::Design::Column ColumnOf(const PooledVariable& pooled) {
  v1::Design::Column column;
  *column.mutable_variable() = pooled.variable;
  for (const PooledLevel& level : pooled.levels) {
    v1::Design::Level* const added = column.add_levels();
    added->set_name(level.name);
    added->mutable_spellings()->Assign(level.spellings.begin(), level.spellings.end());
    added->mutable_codes()->Assign(level.codes.begin(), level.codes.end());
  }
  column.mutable_knots()->Assign(pooled.knots.begin(), pooled.knots.end());
  column.set_type(pooled.type);
  return column;
}

// Sets the knots, from the formula or an earlier design. False if the variable is a spline whose
// knots are yet to be found.
absl::StatusOr<bool> SetKnots(const v1::Design* earlier, PooledVariable* variable) {
  const std::optional<SplineRequest> spline = SplineOf(variable->variable);
  if (!spline) return true;
  std::vector<double>& knots = variable->knots;
  if (spline->is_complete()) {
    knots = {spline->boundary[0]};
    knots.insert(knots.end(), spline->knots.begin(), spline->knots.end());
    knots.push_back(spline->boundary[1]);
  }
  for (int k = 0; knots.empty() && earlier != nullptr && k < earlier->variables_size(); ++k) {
    const v1::Design::Column& column = earlier->variables(k);
    if (SameMessage(column.variable(), variable->variable))
      knots.assign(column.knots().begin(), column.knots().end());
  }
  if (knots.empty()) return false;
  if (Basis::Of(variable->variable, knots) && variable->levels.empty()) return true;
  return Failed(Quoted(variable->variable.column()), " cannot have these knots");
}

Vector CutPointsAlone(const Link& link, const PooledTable& pooled, Vector point) {
  const std::vector<PooledLevel>& levels = pooled.outcome.levels;
  const Index later = std::ssize(levels) - 2;
  double rows = static_cast<double>(levels[0].rows);
  const double first = link.predictor_of(rows / pooled.rows);
  point[0] = -first - pooled.mean_offset;
  for (Index k = 0; k < later; ++k) {
    rows += static_cast<double>(levels[k + 1].rows);
    point[point.size() - later + k] = link.predictor_of(rows / pooled.rows) - first;
  }
  return point;
}

absl::Status CheckOutcome(const TableTask& task, const PooledVariable& outcome) {
  const std::string what = absl::StrCat("the outcome ", Quoted(outcome.variable.column()));
  const Family& family = FamilyOf(task);
  if (!family.has_parameters()) return absl::OkStatus();
  if (family.outcome == Family::Outcome::kMeasurement && !ScalesOutcome(task) &&
      !(outcome.mean > 0))
    return Failed(what, " must have a mean above 0 for --link ", task.link());
  bool varies = outcome.variance > 0 || outcome.levels.size() > 1;
  if (family.outcome == Family::Outcome::kCount || family.outcome == Family::Outcome::kAmount)
    varies = outcome.mean > 0;
  if (family.has_event())
    varies = !outcome.levels.empty() || (outcome.mean > 0 && outcome.mean < 1);
  if (family.outcome == Family::Outcome::kSurvival && outcome.levels.back().rows == 0)
    return Failed(what, " has no events in the used rows, so there is nothing to fit");
  if (varies) return absl::OkStatus();
  return Failed(what, " has the same value in every used row, so there is nothing to fit");
}

// He's initialisation, from a fixed seed.
void StartNetwork(const TableTask& task, v1::Setup* setup) {
  StableHash random;
  for (const Layer& layer : LayersOf(task, setup->design())) {
    const double reach = std::sqrt(6 / static_cast<double>(layer.inputs));
    for (int64_t k = layer.first; k < layer.first_bias(); ++k) {
      setup->set_start(static_cast<int>(k), reach * (2 * random.Add(k).unit() - 1));
    }
  }
}

}  // namespace

Vector NullPoint(const TableTask& task, const PooledTable& pooled, const v1::Design& design) {
  Vector point = Vector::Zero(ParameterCount(task, design));
  if (!design.features(0).parts().empty()) return point;
  const std::vector<PooledLevel>& levels = pooled.outcome.levels;
  const Family& family = FamilyOf(task);
  if (family.structure == Family::Structure::kCutPoints)
    return CutPointsAlone(*LinkOf(task).link, pooled, std::move(point));
  if (family.structure == Family::Structure::kRows) {
    const double mean = levels.empty() ? pooled.outcome.mean
                                       : static_cast<double>(levels.back().rows) / pooled.rows;
    const double intercept = LinkOf(task).link->predictor_of(mean) - pooled.mean_offset;
    point[0] =
        (intercept - design.outcome_center()) / design.outcome_scale() * design.features(0).scale();
    return point;
  }
  const int first = HasAllBlocks(task, design) ? 0 : 1;
  for (int k = 1; k < std::ssize(levels); ++k) {
    const double odds = static_cast<double>(levels[k].rows) / static_cast<double>(levels[0].rows);
    point[(k - first) * design.features_size()] = std::log(odds) - pooled.mean_offset;
  }
  return point;
}

absl::StatusOr<v1::Setup> AgreeOnDesign(const TableTask& task, const v1::PlanRequest& request,
                                        const std::vector<SiteProfile>& sites,
                                        const Absentees& absentees, const v1::Design* earlier) {
  const std::vector<ReadingAtSite> readings = ReadingsOf(sites, absentees);
  RETURN_IF_ERROR(CheckColumnsAgree(readings).status());
  ASSIGN_OR_RETURN(PooledTable pooled, Pool(task, sites));
  if (std::vector<PooledLevel>& levels = pooled.outcome.levels;
      FamilyOf(task).outcome == Family::Outcome::kSurvival && levels.size() == 1) {
    const bool settled = earlier != nullptr && earlier->outcome().levels_size() == 1;
    ASSIGN_OR_RETURN(levels, CompleteEventLevels(task, levels[0], readings, settled));
  }
  RETURN_IF_ERROR(CheckOutcome(task, pooled.outcome));
  if (FamilyOf(task).has_event() && pooled.outcome.levels.size() > 2 && pooled.revision < 4)
    return Failed("competing risks need a later release of some site's agent; upgrade them");
  bool has_features = FamilyOf(task).has_parameters();
  for (PooledVariable& variable : pooled.variables) {
    ASSIGN_OR_RETURN(const bool known, SetKnots(earlier, &variable));
    has_features &= known;
  }
  v1::Setup setup;
  v1::Design* const design = setup.mutable_design();
  *design->mutable_outcome() = ColumnOf(pooled.outcome);
  if (task.has_formula()) {
    for (const PooledVariable& variable : pooled.variables)
      *design->add_variables() = ColumnOf(variable);
  }
  if (!has_features) return setup;
  RETURN_IF_ERROR(AddFeatures(task, pooled, sites.front().profile->table(), request, design));
  const bool intercept = design->features(0).parts().empty();
  design->set_outcome_scale(1);
  const Family& family = FamilyOf(task);
  design->set_symmetric_classes(family.structure == Family::Structure::kClasses &&
                                IsPenalised(task) && pooled.revision >= 1);
  if (ScalesOutcome(task)) {
    design->set_outcome_center(intercept ? pooled.outcome.mean : 0);
    design->set_outcome_scale(
        std::hypot(std::sqrt(pooled.outcome.variance), intercept ? 0 : pooled.outcome.mean));
  }
  const int64_t parameters = ParameterCount(task, *design);
  if (parameters > kMaxDimension)
    return Failed("the model has ", parameters, " parameters, and the limit is ", kMaxDimension);
  EncodeVector(NullPoint(task, pooled, *design), setup.mutable_start());
  if (family.is_network()) StartNetwork(task, &setup);
  return setup;
}

double TypicalCurvature(const TableTask& task, const std::vector<SiteProfile>& sites) {
  const absl::StatusOr<PooledTable> pooled = Pool(task, sites);
  if (!pooled.ok()) return 1;
  OutcomeTotals outcome{.mean = pooled->outcome.mean};
  for (const PooledLevel& level : pooled->outcome.levels)
    outcome.shares.push_back(static_cast<double>(level.rows) / pooled->rows);
  if (FamilyOf(task).has_event() && outcome.shares.empty())
    outcome.shares = {1 - outcome.mean, outcome.mean};
  return FamilyOf(task).typical_curvature(outcome) * TotalWeight(sites) / pooled->rows;
}

}  // namespace flexaladin::server
