// A statistic that is made of sums over the sites: both what a site computes, and what the
// coordinator makes of the totals.
//
// To add one, write a header like dispersion.h, list it in statistic.cc, and give it its fields in
// result.proto.
#pragma once

#include <cmath>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "common/statistic/fitted_model.h"
#include "common/statistic/site_model.h"
#include "common/statistic/sums.h"

namespace flexaladin {

// One array that a statistic may send, with the weights that the rows have in its sums. A site's
// rules judge by these, and its gate lets no other array leave.
struct DeclaredArray {
  enum class RowWeights {
    // No sum over rows: a flag, or a count of the whole file.
    kNone,
    // A term, or the product of two, perhaps times a smooth function of the fit.
    kTerms,
    // The product of two terms times the squared residual, of a row or a cluster.
    kScores,
    // 1 within a cell, such as a bin or a step of time, and 0 outside. The sums are then the cells'
    // counts, or running totals of those, or the sums of other columns.
    kCellCounts,
    kRunningCounts,
    kCellSums,
  };

  absl::string_view name;
  RowWeights weights = RowWeights::kTerms;
};
using DeclaredArrays = std::vector<DeclaredArray>;

inline DeclaredArrays Joined(DeclaredArrays first, const DeclaredArrays& second) {
  first.insert(first.end(), second.begin(), second.end());
  return first;
}

class Statistic {
 public:
  using enum DeclaredArray::RowWeights;

  enum class Need {
    kNone,
    // The result stands without it, as with older agents.
    kOptional,
    kRequired,
  };

  enum class Stage {
    // While the design has no features.
    kBeforeRounds,
    // It makes the fit itself, for a task that FitsBySums.
    kInPlaceOfRounds,
    kAfterRounds,
  };

  virtual ~Statistic() = default;

  // The statistic's name in a SumRequest.
  virtual const char* name() const = 0;
  // What a site sends, in a line for its staff.
  virtual const char* what_leaves() const = 0;
  // All that Compute may give for the task. A statistic that declares nothing can send nothing.
  virtual DeclaredArrays ArraysIn(const v1::TableTask& /*task*/) const { return {}; }

  // A site offers only those that the task has a need of.
  virtual Need NeedOf(const v1::TableTask& task) const = 0;
  virtual Stage StageIn(const v1::TableTask& /*task*/) const { return Stage::kAfterRounds; }

  // Whether a statistic after the rounds is about one fit, which --impute does not have.
  virtual bool needs_single_fit() const { return true; }

  // At a site: the arrays for one point, which may have come from anywhere.
  virtual absl::StatusOr<Arrays> Compute(const SiteModel& site, const std::string& part,
                                         const Vector& point) const = 0;

  // At the coordinator: asks for its sums, and adds what it finds to the model or the result. It
  // passes on any error of `sum_over_sites`; an error of its own fails the analysis.
  virtual absl::Status Run(FittedModel* model, const SumOverSites& sum_over_sites,
                           v1::Result* result) const = 0;

 protected:
  static Need RequiredIf(bool asked) { return asked ? Need::kRequired : Need::kNone; }
};

// Gives a group the sum of its weights and its effective size, if those are possible.
inline void SetWeights(double sum, double squares, v1::Group* group) {
  if (!std::isnormal(sum * sum / squares)) return;
  group->set_weight(sum);
  group->set_effective_rows(sum * sum / squares);
}

// The statistics that the task has a need of, in the order in which they run.
std::vector<const Statistic*> StatisticsFor(const v1::TableTask& task);

// The statistic, or null if this release does not know it.
const Statistic* FindStatistic(absl::string_view name);

// A site's answer: the statistic's arrays at each point of the request, joined. Those of each point
// must pass `judge`.
absl::StatusOr<Arrays> ComputeSum(const Statistic& statistic, const SiteModel& site,
                                  const v1::SumRequest& request,
                                  absl::FunctionRef<absl::Status(const Arrays&)> judge);

}  // namespace flexaladin
