#include "common/statistic/statistic.h"

#include <map>
#include <span>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/statistic/average_effects.h"
#include "common/statistic/common_baseline.h"
#include "common/statistic/descriptive_table.h"
#include "common/statistic/dispersion.h"
#include "common/statistic/multiple_imputation.h"
#include "common/statistic/null_deviance.h"
#include "common/statistic/overdispersion.h"
#include "common/statistic/penalised_fit.h"
#include "common/statistic/per_site.h"
#include "common/statistic/polynomial_moments.h"
#include "common/statistic/proportional_hazards.h"
#include "common/statistic/rows_in_files.h"
#include "common/statistic/scale_parameters.h"
#include "common/statistic/spline_knots.h"
#include "common/statistic/standard_errors.h"
#include "common/statistic/survival_curves.h"
#include "common/statistic/term_tests.h"
#include "common/statistic/validation.h"
#include "common/util/status.h"

namespace flexaladin {

namespace {

// A statistic may use what those before it have added to the model.
std::span<const Statistic* const> AllStatistics() {
  static const auto statistics = std::to_array<const Statistic*>(
      {new DescriptiveTable, new SurvivalCurves, new SplineKnots, new PolynomialMoments,
       new CommonBaseline, new PenalisedFit, new MultipleImputation, new ScaleParameters,
       new Dispersion, new StandardErrors, new TermTests, new ProportionalHazards,
       new AverageEffects, new PerSite, new Validation, new NullDeviance, new Overdispersion,
       new RowsInFiles});
  return statistics;
}

}  // namespace

std::vector<const Statistic*> StatisticsFor(const v1::TableTask& task) {
  std::vector<const Statistic*> needed;
  for (const Statistic* statistic : AllStatistics()) {
    const bool suits = task.impute() == 0 ||
                       statistic->StageIn(task) != Statistic::Stage::kAfterRounds ||
                       !statistic->needs_single_fit();
    if (suits && statistic->NeedOf(task) != Statistic::Need::kNone) needed.push_back(statistic);
  }
  return needed;
}

const Statistic* FindStatistic(absl::string_view name) {
  for (const Statistic* statistic : AllStatistics()) {
    if (name == statistic->name()) return statistic;
  }
  return nullptr;
}

absl::StatusOr<Arrays> ComputeSum(const Statistic& statistic, const SiteModel& site,
                                  const v1::SumRequest& request,
                                  absl::FunctionRef<absl::Status(const Arrays&)> judge) {
  std::map<std::string, std::vector<double>> joined;
  size_t bytes = 0;
  for (const v1::SumRequest::Point& wire : request.points()) {
    ASSIGN_OR_RETURN(const Vector point,
                     DecodeVector(wire.values(), wire.values_size(), "the sum's point"));
    ASSIGN_OR_RETURN(const Arrays arrays, statistic.Compute(site, request.part(), point));
    RETURN_IF_ERROR(judge(arrays));
    for (const auto& [name, values] : arrays) {
      bytes += values.size() * sizeof(double);
      if (bytes > kMaxMessageBytes) return Invalid("the sum's answer would be too large to send");
      joined[name].insert(joined[name].end(), values.begin(), values.end());
    }
  }
  Arrays arrays;
  for (const auto& [name, values] : joined)
    arrays[name] = Eigen::Map<const Vector>(values.data(), std::ssize(values));
  return arrays;
}

}  // namespace flexaladin
