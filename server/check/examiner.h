#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "common/job/job.h"
#include "flexaladin/v1/checkpoint.pb.h"
#include "server/check/diagnoses.h"
#include "server/check/trust_region.h"
#include "server/check/watch.h"
#include "server/rounds/effects.h"
#include "server/rounds/ending.h"
#include "server/rounds/survey.h"

namespace flexaladin {

// Decides how a run of custom objectives ends. It watches the plain method, has every site evaluate
// the point that it found, and takes over with a trust region if that is no minimum or the method
// misbehaves. Where no Hessian can be had, it tests the gradients and sends the method back to
// work. docs/algorithms.md has the rules. It knows nothing of polls.
class Examiner {
 public:
  // For a roster whose seats are all taken, and only for as long as Suits holds. Borrows all three.
  Examiner(const Job* job, const Roster* roster, Effects* effects);
  Examiner(const Examiner&) = delete;
  Examiner& operator=(const Examiner&) = delete;

  // Whether the roster's profiles are still those that it began with.
  bool Suits() const;
  // What does not fit the sites is ignored, since the check can always be made again.
  void Restore(const v1::Check& saved);
  void Save(v1::Check* saved) const;

  // While there is neither a request nor an ending: after a round of the plain method.
  void Observe(const Fit& fit);
  // What every site must evaluate next. If there is nothing, the plain method goes on.
  const std::optional<Survey::Request>& request() const { return request_; }
  void Take(std::vector<Evaluated> evaluated);

  // An error if an objective is not finite at the start.
  const std::optional<absl::StatusOr<Ending>>& ending() const { return ending_; }
  bool converged() const {
    return ending_ && ending_->value_or(Ending::kStalled) == Ending::kConverged;
  }
  // Of the ending, or else of the safeguard's best point. Null while the plain method leads.
  const v1::Verdict* verdict() const { return verdict_ ? &*verdict_ : nullptr; }
  // Also for a run that ends before it has an ending of its own.
  void AddDiagnoses(v1::Result* result) const;

 private:
  void Ask(const Vector& point, bool hessian, bool audit);
  void BeginSearch(const Vector& from, bool from_start, bool near);
  void TakeForSearch(std::vector<Evaluated> evaluated);
  // For a search that has ended.
  Ending Judge(const std::vector<Evaluated>& last);
  // Whether the plain method may have leapt into a worse valley than the start's.
  bool MayHaveStrayed(Ending ending) const;
  void TakeForFirstOrder(std::vector<Evaluated> evaluated);
  // Ends so, unless a nudge shows that an older agent's gradient contradicts its values.
  void EndAfterNudge(Ending ending);
  void TakeForOlderAgents(const std::vector<Evaluated>& nudged);
  void End(Ending ending);
  Diagnoses Diagnose() { return {sites_, verdict_->mutable_diagnoses()}; }

  const Roster* roster_;
  Effects* effects_;
  std::vector<std::shared_ptr<const v1::Profile>> profiles_;
  std::vector<SiteProfile> sites_;
  bool coupled_;
  // Whether every site can give a Hessian, and has no kinks or private bounds.
  bool second_order_;
  Terrain terrain_;
  Watch watch_;

  std::optional<TrustRegion> search_;
  // Whether a search has begun at the start.
  bool from_start_ = false;
  // Without convexity: where the plain method stood when it misbehaved, which may be a better
  // valley.
  std::optional<PooledModel> abandoned_;
  // How a search from the plain method's point ended, if one from the start has followed it.
  std::optional<std::pair<Ending, v1::Verdict>> first_try_;
  // For the first-order test: the plain method's multipliers, and the times that it has been asked
  // again because a site's private bounds moved the point.
  Vector multipliers_;
  int moved_ = 0;

  std::optional<Survey::Request> request_;
  // The answers at the verdict's point, without their Hessians.
  std::vector<Evaluated> evaluated_;
  std::optional<Ending> after_nudge_;
  std::optional<v1::Verdict> verdict_;
  std::optional<absl::StatusOr<Ending>> ending_;
  // Why the last first-order test failed.
  Diagnoses::List objections_;
};

}  // namespace flexaladin
