#include "client/rules/memory.h"

#include <algorithm>
#include <set>

#include "client/models/feature_columns.h"
#include "common/job/dense_curvature.h"
#include "common/job/parameter_layout.h"
#include "common/job/table_task.h"

namespace flexaladin::client {
namespace {

// How many times the model holds a number for each row and feature, besides its Features.
int DenseCopies(const v1::TableTask& task) {
  const Family& family = FamilyOf(task);
  int copies = int{family.is_network()};
  // A Cox model with late entry holds two for each time of an event, and those may all differ.
  if (HasStartTimes(task)) copies += 2;
  // Sums take a copy of the features, as the gradients of rows or clusters, except in a plain GLM.
  const bool plain = family.structure == Family::Structure::kRows && !HasShape(task);
  if (NeedsSums(task) && (!plain || task.has_cluster())) copies += 1;
  if (FitsBySums(task)) copies += 1;
  return family.has_parameters() ? copies : 0;
}

// How many times it holds its Features.
int CompactCopies(const v1::TableTask& task) {
  const bool sorts =
      FamilyOf(task).structure == Family::Structure::kRiskSets || task.formula().has_group();
  return sorts ? 2 : 1;
}

double FeatureBytes(const Frame& frame, const v1::TableTask& task, const v1::Design& design) {
  const auto rows = static_cast<double>(frame.size());
  const double dense = rows * design.features_size() * sizeof(double);
  const Samples* const samples = std::get_if<Samples>(frame.data);
  if (samples == nullptr) {
    return CompactCopies(task) * rows * static_cast<double>(BytesForEachRow(design)) +
           DenseCopies(task) * dense;
  }
  const auto is_centred = [](const v1::Design::Feature& each) { return each.center() != 0; };
  if (FamilyOf(task).has_implicit_intercept() || std::ranges::any_of(design.features(), is_centred))
    return std::max(1, DenseCopies(task)) * dense;
  return 0;
}

}  // namespace

double MemoryToRead(const Table& table, const std::vector<std::string>& columns) {
  const size_t cells = table.rows() * std::set(columns.begin(), columns.end()).size();
  return static_cast<double>(cells * sizeof(double));
}

double LeastMemory(const Frame& frame, const v1::TableTask& task, bool strict) {
  double columns = 0;
  for (const std::vector<uint32_t>& term : frame.terms) {
    double product = 1;
    for (const uint32_t variable : term)
      product *= std::max(1.0, static_cast<double>(frame.variables[variable].spellings.size()) - 1);
    columns += product;
  }
  const int copies = std::max(DenseCopies(task), int{strict && FamilyOf(task).has_parameters()});
  return copies * columns * static_cast<double>(frame.size()) * sizeof(double);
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
  // A Cox model keeps six numbers for each merge of risk sets. Late entry has some ten times as
  // many.
  if (family.structure == Family::Structure::kRiskSets) scores += HasStartTimes(task) ? 40 : 4;
  if (family.is_network()) {
    for (const Layer& layer : LayersOf(task, design)) scores += static_cast<double>(layer.outputs);
  }
  const double numbers = 2 * scores * static_cast<double>(frame.size()) + kVectors * parameters +
                         (UsesDenseCurvature(plan) ? kDenseMatrices * parameters * parameters : 0);
  return FeatureBytes(frame, task, design) + numbers * sizeof(double);
}

}  // namespace flexaladin::client
