#include "server/problem/penalty.h"

#include <algorithm>
#include <set>
#include <string>

#include "common/job/parameter_layout.h"
#include "common/math/linear_algebra.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/inference.h"
#include "server/problem/pooling.h"

namespace flexaladin::server {
namespace {

// The features, among those that the lasso has not set to zero, along which even the penalised
// objective is flat to rounding. The rounds cannot have moved the estimate there.
std::vector<std::string> FlatFeatures(const v1::TableTask& task, const v1::Design& design,
                                      const Solution& solution) {
  std::vector<Index> free;
  for (Index j = 0; j < solution.estimate.size(); ++j) {
    if (!HasLasso(task) || solution.estimate[j] != 0) free.push_back(j);
  }
  if (!solution.information || free.empty()) return {};
  const SymmetricSolver solver(Curvature::Dense(solution.information->ToMatrix()(free, free)));
  std::set<std::string> names;
  for (const Index k : solver.undetermined())
    names.insert(
        Quoted(design.features(static_cast<int>(free[k] % design.features_size())).name()));
  return {names.begin(), names.end()};
}

}  // namespace

Vector LassoWeights(const v1::TableTask& task, const v1::Design& design, double rows) {
  const double weight = task.l1() * rows / design.outcome_scale();
  Vector weights(design.features_size());
  for (int j = 0; j < weights.size(); ++j) {
    weights[j] = design.features(j).parts().empty() ? 0 : weight / design.features(j).scale();
  }
  return InEachBlock(task, design, weights);
}

double LeastRidgeShare(const v1::TableTask& task, const v1::Design& design) {
  double widest = 0;
  for (const v1::Design::Feature& feature : design.features()) {
    if (!feature.parts().empty()) widest = std::max(widest, feature.scale());
  }
  return widest > 0 ? task.l2() / widest / widest : 1;
}

absl::Status DescribePenalised(const v1::TableTask& task, const std::vector<SiteProfile>& sites,
                               Solution solution, v1::Design design, v1::Result* result) {
  const std::vector<std::string> flat = FlatFeatures(task, design, solution);
  const bool all_blocks = HasAllBlocks(task, design);
  if (!flat.empty() && !HasLasso(task)) {
    return Failed("the data and --l2 ", task.l2(), " do not determine ", ListSome(flat),
                  ", which are collinear or nearly so; raise --l2, or leave one of them out");
  }
  // With a block for every class, moving all of them alike is flat, and changes no result.
  if (!flat.empty() && !all_blocks) {
    result->add_warnings(absl::StrCat("other values of ", ListSome(flat), " fit as well, since ",
                                      "they are collinear; a larger --l2 makes the fit unique"));
  }
  if (FamilyOf(task).structure == Family::Structure::kClasses && !design.symmetric_classes()) {
    result->add_warnings(absl::StrCat(
        "the penalty acts on each class's difference from the first, so the fit depends on which ",
        "is first; to treat all alike, upgrade the agent of ", NameAgentsOfRevision(0, sites)));
  }
  if (all_blocks) {
    const Index width = design.features_size();
    const Vector& blocks = solution.estimate;
    solution.estimate = Vector(blocks.tail(blocks.size() - width) -
                               blocks.head(width).replicate(blocks.size() / width - 1, 1));
  }
  design.clear_symmetric_classes();
  solution.information.reset();
  return DescribeRegression(task, design, sites, solution, result);
}

}  // namespace flexaladin::server
