#pragma once

#include <vector>

#include "server/check/optimality_check.h"
#include "server/check/trust_region.h"

namespace flexaladin::server {

// A TrustRegion on the sum of the sites' objectives, with the diagnosis of where it ends. It keeps
// the check's best point up to date.
class TrustRegionSearch {
 public:
  // Borrows the check. With `near`, the start is thought to be the minimum.
  TrustRegionSearch(OptimalityCheck* check, const SearchStart& start, bool near);

  bool done() const { return region_.state() != TrustRegion::State::kSearching; }
  EvaluationPoints NextPoints() const;
  void Take(std::vector<SiteEvaluation> answers);

  // The functions below are for a search that is done. `best` is absent if an objective is not
  // finite at the start, and the search then has no ending or verdict.
  const std::optional<OptimalityMeasures>& best() const { return region_.best(); }
  Termination termination() const { return termination_; }
  const v1::Verdict& verdict() const { return verdict_; }
  const std::vector<SiteEvaluation>& last_answers() const { return last_answers_; }
  // Whether it has a best point, and that is above `value` by more than rounding.
  bool IsAbove(double value) const;
  // Whether its start may lie in a worse valley than the job's own start.
  bool MayHaveStrayed() const;

 private:
  Termination Judge();

  OptimalityCheck* check_;
  TrustRegion region_;
  std::vector<SiteEvaluation> last_answers_;
  Termination termination_ = Termination::kStalled;
  v1::Verdict verdict_;
};

}  // namespace flexaladin::server
