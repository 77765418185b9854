#include "server/problem/fitted.h"

#include <cmath>
#include <memory>

#include "common/statistic/dispersion.h"
#include "common/statistic/standard_errors.h"
#include "server/problem/design.h"
#include "server/problem/identifiability.h"
#include "server/problem/inference.h"
#include "server/problem/site_tables.h"

namespace flexaladin::server {

namespace {

// `structure` is a Hessian of the pooled rows, so that a site leaves out the same columns.
std::vector<v1::SiteEstimate> OwnCoefficients(const v1::TableTask& task,
                                              const CoefficientScaling& units,
                                              const Curvature& structure, const Estimate& estimate,
                                              double rows) {
  const Curvature& information = estimate.information.value();
  if (!IsPositiveSemidefinite(information)) return {};
  Identifiability determined(&units, information, structure);
  determined.UseForErrors(std::nullopt, estimate.score_products);
  const std::optional<double> factor =
      VarianceFactor(task, estimate, rows - static_cast<double>(determined.finite_rank()));
  if (!factor) return {};
  const Vector values =
      determined.Coefficients(determined.Reduce(estimate.parameters.head(information.dimension())));
  std::vector<v1::SiteEstimate> found;
  for (const Index j : units.ShownOrder(values.size())) {
    const double variance = determined.Keeps(j) ? *factor * determined.Variance(j).value_or(0) : 0;
    if (!std::isnormal(variance) || variance < 0 || !std::isfinite(values[j])) continue;
    v1::SiteEstimate& own = found.emplace_back();
    own.set_name(units.Name(j));
    own.set_estimate(values[j]);
    own.set_std_error(std::sqrt(variance));
  }
  return found;
}

Inference Infer(const v1::TableTask& task, const CoefficientScaling& units,
                const Solution& solution, const Estimate& estimate, double degrees) {
  Identifiability determined(&units, solution.information.value(), solution.all_hessians);
  determined.UseForErrors(estimate.information, estimate.score_products);
  Inference inference{determined.Reduce(estimate.parameters.head(solution.estimate.size()))};
  if (const std::optional<double> factor = VarianceFactor(task, estimate, degrees))
    inference.covariance = *factor * determined.ParameterCovariance();
  for (Index j = 0; j < inference.parameters.size(); ++j) {
    if (determined.Keeps(j) && !determined.Variance(j)) inference.infinite.push_back(j);
  }
  return inference;
}

std::optional<double> MeanRatioOfErrors(const std::vector<v1::SiteEstimate>& robust,
                                        const std::vector<v1::SiteEstimate>& model) {
  if (robust.empty() || robust.size() != model.size()) return std::nullopt;
  double sum = 0;
  for (size_t j = 0; j < robust.size(); ++j) sum += robust[j].std_error() / model[j].std_error();
  return sum / static_cast<double>(robust.size());
}

}  // namespace

std::optional<FittedModel> MakeFittedModel(const v1::TableTask& task, const v1::Design& design,
                                           const std::vector<SiteProfile>& sites,
                                           const Solution& solution) {
  const absl::StatusOr<PooledTable> pooled = Pool(task, sites);
  if (!pooled.ok()) return std::nullopt;
  FittedModel model{
      .task = &task, .design = &design, .rows = pooled->rows, .weight = TotalWeight(sites)};

  for (const SiteProfile& site : sites) {
    const v1::TableProfile& table = site.profile->table();
    model.sites.push_back({site.name, static_cast<double>(table.rows()),
                           static_cast<double>(table.clusters()), TotalWeight({site}),
                           table.saturated_loss()});
    model.clusters += table.clusters();
    model.groups += table.groups();
    model.saturated_loss += table.saturated_loss();
    model.constant_loss += table.constant_loss();
    model.fractional_weights |= table.fractional_weights();
  }
  for (const PooledVariable& variable : pooled->variables)
    model.moments.emplace_back(variable.mean, std::sqrt(variable.variance));
  for (const TableAtSite& site : TablesOf(sites))
    model.rates |= site.table->reading().outcome_is_rate();
  model.revision = pooled->revision;
  model.robust =
      task.errors() == v1::TableTask::ERRORS_UNSPECIFIED
          ? task.has_cluster() || (model.fractional_weights && !task.formula().time().empty())
          : task.errors() != v1::TableTask::ERRORS_MODEL;
  model.robust &= !IsPenalised(task);
  if (design.features().empty()) return model;

  // Rounding can take a perfect fit's sum of squares below 0.
  const bool squares = FamilyOf(task).dispersion == Family::Dispersion::kResidual;
  model.estimate = {solution.estimate, squares ? std::max(0.0, solution.value) : solution.value};
  model.null_point = NullPoint(task, *pooled, design);
  if (IsPenalised(task) || !solution.information) return model;
  model.lacks_errors = StandardErrors().NeedOf(task) != Statistic::Need::kNone;
  const CoefficientScaling units(task, &design);
  model.rank = Identifiability(&units, solution.information.value(), solution.all_hessians).rank();
  if (task.term_tests() || !task.effect_of().empty()) {
    model.infer = [&task, units, shared = std::make_shared<const Solution>(solution),
                   degrees = model.residual_df()](const Estimate& estimate) {
      return Infer(task, units, *shared, estimate, degrees);
    };
  }
  if (!task.per_site() && !Dispersion::MayBeOverdispersed(task)) return model;
  const auto structure =
      std::make_shared<const Curvature>(solution.all_hessians.value_or(*solution.information));
  if (Dispersion::MayBeOverdispersed(task)) {
    // Shared, since the journal copies the model after each statistic.
    const auto plain = std::make_shared<Estimate>(model.estimate);
    plain->information = solution.information;
    model.compare_errors = [&task, units, structure, plain,
                            rows = model.rows](const Curvature& products) {
      Estimate robust = *plain;
      robust.score_products = products;
      return MeanRatioOfErrors(OwnCoefficients(task, units, *structure, robust, rows),
                               OwnCoefficients(task, units, *structure, *plain, rows));
    };
  }
  if (!task.per_site()) return model;
  for (const Index j : units.ShownOrder(solution.estimate.size()))
    model.names.push_back(units.Name(j));
  model.coefficients = [&task, units, structure](const Estimate& estimate, double rows) {
    return OwnCoefficients(task, units, *structure, estimate, rows);
  };
  return model;
}

}  // namespace flexaladin::server
