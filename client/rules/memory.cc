#include "client/rules/memory.h"

#include <algorithm>

#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"

namespace flexaladin {
namespace {

double DenseFeatureBytes(const Frame& frame, const v1::TableTask& task, double columns) {
  if (!FamilyOf(task).has_parameters()) return 0;
  // A Cox model also holds them sorted by time, and as gaps between risk sets; with late entry
  // there are some ten times as many of those.
  int copies = FamilyOf(task).structure == Family::Structure::kRiskSets ? 3 : 1;
  if (task.formula().has_start()) copies += 10;
  // Sorted by group, as each row's gradient, or again for scoring.
  if (task.formula().has_group()) copies += 2;
  if (NeedsSums(task)) copies += 1;
  return copies * columns * static_cast<double>(frame.size()) * sizeof(double);
}

}  // namespace

double LeastMemory(const Frame& frame, const v1::TableTask& task) {
  double columns = 0;
  for (const std::vector<uint32_t>& term : frame.terms) {
    double product = 1;
    for (const uint32_t variable : term)
      product *= std::max(1.0, static_cast<double>(frame.variables[variable].spellings.size()) - 1);
    columns += product;
  }
  return DenseFeatureBytes(frame, task, columns);
}

double MemoryOf(const Frame& frame, const v1::TableTask& task, const v1::Design& design,
                const v1::Plan& plan) {
  // A solve holds a Hessian, its factor, and the reports that may yet stand.
  constexpr double kDenseMatrices = 4;
  constexpr double kVectors = 16;
  const Family& family = FamilyOf(task);
  const auto parameters = static_cast<double>(ParameterCount(task, design));
  // For each row: a score and a slope, for each class or unit.
  double scores = BlocksOf(task, design);
  if (family.is_network()) {
    for (const Layer& layer : LayersOf(task, design)) scores += static_cast<double>(layer.outputs);
  }
  const bool dense_curvature = plan.rule() == v1::Plan::RULE_EXACT || plan.final_hessian() ||
                               plan.rule() == v1::Plan::RULE_CONSTANT ||
                               plan.rule() == v1::Plan::RULE_BFGS ||
                               plan.rule() == v1::Plan::RULE_BOUND;
  const double numbers = 2 * scores * static_cast<double>(frame.size()) + kVectors * parameters +
                         (dense_curvature ? kDenseMatrices * parameters * parameters : 0);
  const auto is_centred = [](const v1::Design::Feature& each) { return each.center() != 0; };
  const Samples* const samples = std::get_if<Samples>(frame.data);
  const bool sparse = samples != nullptr && !family.has_implicit_intercept() &&
                      std::ranges::none_of(design.features(), is_centred);
  const double features =
      sparse
          ? static_cast<double>(samples->inputs.values.size() * (sizeof(double) + sizeof(int32_t)))
          : DenseFeatureBytes(frame, task, design.features_size());
  return features + numbers * sizeof(double);
}

}  // namespace flexaladin
