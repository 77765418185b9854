#include "server/problem/design.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "common/job/formula.h"
#include "common/job/outcome.h"
#include "common/job/parameter_layout.h"
#include "common/net/protocol.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/pooling.h"

namespace flexaladin {
namespace {

using v1::TableTask;
using Product = std::vector<uint32_t>;

// A feature before its scaling. Its moments treat its parts as independent, which is exact for one
// part, and near enough for the conditioning that they serve.
struct Draft {
  v1::Design::Feature feature;
  double mean = 1;
  double variance = 0;

  Draft Times(uint32_t variable, uint32_t level, const std::string& name, double part_mean,
              double part_variance) const {
    Draft product = *this;
    product.feature.set_name(feature.parts().empty() ? name
                                                     : absl::StrCat(feature.name(), ":", name));
    v1::Design::Part* const part = product.feature.add_parts();
    part->set_variable(variable);
    part->set_level(level);
    product.variance =
        variance * (part_variance + part_mean * part_mean) + mean * mean * part_variance;
    product.mean *= part_mean;
    return product;
  }
};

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

// R's rule: a factor leaves its first level out if the rest of its term is within an earlier term.
bool HasReferenceLevel(const std::vector<Product>& terms, size_t term, uint32_t variable) {
  Product rest = terms[term];
  std::erase(rest, variable);
  return rest.empty() ||
         std::any_of(terms.begin(), terms.begin() + term,
                     [&](const Product& earlier) { return std::ranges::includes(earlier, rest); });
}

absl::StatusOr<std::vector<Draft>> DraftFeatures(const PooledTable& pooled,
                                                 const std::vector<Product>& terms,
                                                 bool no_intercept) {
  std::vector<Draft> all;
  // Without an intercept, the first factor that would leave a level out keeps them all.
  bool lacks_constant = no_intercept;
  for (size_t term = 0; term < terms.size(); ++term) {
    std::vector<Draft> drafts(1);
    for (const uint32_t index : terms[term]) {
      const PooledVariable& variable = pooled.variables[index];
      const std::string label = Label(variable.variable);
      const size_t levels = variable.levels.size();
      if (all.size() + drafts.size() * std::max<size_t>(levels, 1) >= size_t{kMaxFeatures}) {
        return Failed("the model has over ", kMaxFeatures, " coefficients");
      }
      // A single level stays in, to be named as constant in the result.
      const bool skips = levels > 1 && HasReferenceLevel(terms, term, index) &&
                         !std::exchange(lacks_constant, false);
      std::vector<Draft> longer;
      for (size_t level = skips ? 1 : 0; level < std::max<size_t>(levels, 1); ++level) {
        const double share =
            levels > 0 ? static_cast<double>(variable.levels[level].rows) / pooled.rows : 0;
        for (const Draft& draft : drafts) {
          longer.push_back(levels == 0
                               ? draft.Times(index, 0, label, variable.mean, variable.variance)
                               : draft.Times(index, level, label + variable.levels[level].name,
                                             share, share * (1 - share)));
        }
      }
      drafts = std::move(longer);
    }
    all.insert(all.end(), drafts.begin(), drafts.end());
  }
  return all;
}

absl::Status AddFeatures(const TableTask& task, const PooledTable& pooled,
                         const v1::TableProfile& first, v1::Design* design) {
  std::vector<Product> terms;
  for (const v1::TableProfile::Term& term : first.terms())
    terms.emplace_back(term.variables().begin(), term.variables().end());
  for (uint32_t j = 0; j < pooled.variables.size(); ++j) {
    if (task.has_formula()) {
      *design->add_variables() = ColumnOf(pooled.variables[j]);
    } else {
      terms.push_back({j});
    }
  }
  // A baseline hazard, or a network's biases, play the intercept's part.
  const bool implicit =
      task.family() == TableTask::FAMILY_COX || task.family() == TableTask::FAMILY_MLP;
  const bool no_intercept = task.formula().no_intercept() && !implicit;
  if (!implicit && !no_intercept) {
    design->add_features()->set_name("(Intercept)");
    design->mutable_features(0)->set_scale(1);
  }
  // Centring would fill sparse rows in. A network's inputs are dense anyway, and pixels share a
  // scale.
  const bool pixels = !task.has_formula() && task.family() == TableTask::FAMILY_MLP;
  const bool centred = !no_intercept && (task.has_formula() || pixels);
  ASSIGN_OR_RETURN(std::vector<Draft> drafts, DraftFeatures(pooled, terms, no_intercept));
  for (Draft& draft : drafts) {
    // The penalty adds to a column's curvature as its variance does, so it belongs in the scale.
    const double ridge = task.family() == TableTask::FAMILY_MLP ? 0 : task.l2();
    const double scale =
        std::sqrt(draft.variance + (centred ? 0 : draft.mean * draft.mean) + ridge);
    if (!std::isfinite(scale + draft.mean))
      return Failed("the values of ", Quoted(draft.feature.name()), " are too large");
    draft.feature.set_center(centred ? draft.mean : 0);
    draft.feature.set_scale(scale > 0 && !pixels ? scale : 1);
    *design->add_features() = std::move(draft.feature);
  }
  return design->features().empty() ? Failed("the model has no coefficients") : absl::OkStatus();
}

absl::Status CheckOutcome(const TableTask& task, const PooledVariable& outcome) {
  const std::string what = absl::StrCat("the outcome ", Quoted(outcome.variable.column()));
  if (outcome.levels.size() > size_t{kMaxLevels})
    return Failed(what, " has over ", kMaxLevels, " levels");
  const bool varies = task.family() == TableTask::FAMILY_POISSON
                          ? outcome.mean > 0
                          : outcome.variance > 0 || outcome.levels.size() > 1;
  if (varies || HasEvent(task)) return absl::OkStatus();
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

void StartIntercepts(const TableTask& task, const PooledTable& pooled, v1::Setup* setup) {
  const std::vector<PooledLevel>& levels = pooled.outcome.levels;
  if (task.family() == TableTask::FAMILY_POISSON) {
    setup->set_start(0, std::log(pooled.outcome.mean) - pooled.mean_offset);
  }
  for (int k = 1; k < std::ssize(levels); ++k) {
    const double odds = static_cast<double>(levels[k].rows) / static_cast<double>(levels[0].rows);
    setup->set_start((k - 1) * setup->design().features_size(),
                     std::log(odds) - pooled.mean_offset);
  }
}

}  // namespace

absl::StatusOr<v1::Setup> AgreeOnDesign(const TableTask& task,
                                        const std::vector<SiteProfile>& sites) {
  ASSIGN_OR_RETURN(const PooledTable pooled, Pool(task, sites));
  RETURN_IF_ERROR(CheckOutcome(task, pooled.outcome));
  v1::Setup setup;
  v1::Design* const design = setup.mutable_design();
  *design->mutable_outcome() = ColumnOf(pooled.outcome);
  RETURN_IF_ERROR(AddFeatures(task, pooled, sites.front().profile->table(), design));
  const bool intercept = design->features(0).parts().empty();
  design->set_outcome_scale(1);
  if (task.family() == TableTask::FAMILY_LINEAR) {
    design->set_outcome_center(intercept ? pooled.outcome.mean : 0);
    design->set_outcome_scale(
        std::hypot(std::sqrt(pooled.outcome.variance), intercept ? 0 : pooled.outcome.mean));
  }
  const int64_t parameters = ParameterCount(task, *design);
  if (parameters > kMaxDimension)
    return Failed("the model has ", parameters, " parameters, and the limit is ", kMaxDimension);
  setup.mutable_start()->Resize(static_cast<int>(parameters), 0);
  if (task.family() == TableTask::FAMILY_MLP) StartNetwork(task, &setup);
  if (intercept) StartIntercepts(task, pooled, &setup);
  return setup;
}

double TypicalCurvature(const TableTask& task, const std::vector<SiteProfile>& sites) {
  const absl::StatusOr<PooledTable> pooled = Pool(task, sites);
  if (!pooled.ok() || task.family() == TableTask::FAMILY_LINEAR) return 1;
  if (task.family() == TableTask::FAMILY_POISSON) return pooled->outcome.mean;
  const std::vector<PooledLevel>& levels = pooled->outcome.levels;
  if (task.family() == TableTask::FAMILY_COX)
    return static_cast<double>(levels.back().rows) / pooled->rows;
  double variance = 0;
  for (const PooledLevel& level : levels) {
    const double share = static_cast<double>(level.rows) / pooled->rows;
    variance += share * (1 - share) / static_cast<double>(levels.size());
  }
  return variance;
}

}  // namespace flexaladin
