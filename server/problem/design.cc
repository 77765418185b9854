#include "server/problem/design.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/family/family.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/design_features.h"
#include "server/problem/pooling.h"

namespace flexaladin {
namespace {

using v1::TableTask;

v1::Design::Column ColumnOf(const PooledVariable& pooled) {
  v1::Design::Column column;
  *column.mutable_variable() = pooled.variable;
  for (const PooledLevel& level : pooled.levels) {
    v1::Design::Level* const added = column.add_levels();
    added->set_name(level.name);
    added->mutable_spellings()->Assign(level.spellings.begin(), level.spellings.end());
  }
  return column;
}

absl::Status CheckOutcome(const TableTask& task, const PooledVariable& outcome) {
  const std::string what = absl::StrCat("the outcome ", Quoted(outcome.variable.column()));
  if (outcome.levels.size() > size_t{kMaxLevels})
    return Failed(what, " has over ", kMaxLevels, " levels");
  const bool varies = FamilyOf(task).outcome == Family::Outcome::kCount
                          ? outcome.mean > 0
                          : outcome.variance > 0 || outcome.levels.size() > 1;
  if (varies || FamilyOf(task).has_event()) return absl::OkStatus();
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
  if (const Family& family = FamilyOf(task); family.structure == Family::Structure::kRows) {
    const double mean = levels.empty() ? pooled.outcome.mean
                                       : static_cast<double>(levels.back().rows) / pooled.rows;
    const double intercept = family.link->predictor_of(mean) - pooled.mean_offset;
    point[0] = (intercept - design.outcome_center()) / design.outcome_scale();
    return point;
  }
  const int first = HasAllBlocks(task, design) ? 0 : 1;
  for (int k = 1; k < std::ssize(levels); ++k) {
    const double odds = static_cast<double>(levels[k].rows) / static_cast<double>(levels[0].rows);
    point[(k - first) * design.features_size()] = std::log(odds) - pooled.mean_offset;
  }
  return point;
}

absl::StatusOr<v1::Setup> AgreeOnDesign(const TableTask& task,
                                        const std::vector<SiteProfile>& sites) {
  ASSIGN_OR_RETURN(const PooledTable pooled, Pool(task, sites));
  RETURN_IF_ERROR(CheckOutcome(task, pooled.outcome));
  v1::Setup setup;
  v1::Design* const design = setup.mutable_design();
  *design->mutable_outcome() = ColumnOf(pooled.outcome);
  if (task.has_formula()) {
    for (const PooledVariable& variable : pooled.variables)
      *design->add_variables() = ColumnOf(variable);
  }
  RETURN_IF_ERROR(AddFeatures(task, pooled, sites.front().profile->table(), design));
  const bool intercept = design->features(0).parts().empty();
  design->set_outcome_scale(1);
  const Family& family = FamilyOf(task);
  design->set_symmetric_classes(family.structure == Family::Structure::kClasses &&
                                IsPenalised(task) && pooled.revision >= 1);
  if (family.outcome == Family::Outcome::kMeasurement) {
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
  return FamilyOf(task).typical_curvature(outcome);
}

}  // namespace flexaladin
