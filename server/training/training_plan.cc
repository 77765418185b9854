#include "server/training/training_plan.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_format.h"
#include "common/job/algorithm_names.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/problem/custom_profiles.h"
#include "server/training/model_layout.h"

namespace flexaladin::server {
namespace {

using v1::TrainingProfile;

// docs/reference/training.md says how these were chosen.
// The share of the way to the proximal term's centre that it pulls a site in one round.
constexpr double kConvexPull = 0.25;
constexpr double kNonconvexPull = 0.1;
// Without convexity, duals that grow to their full size make the steps diverge.
constexpr double kForgetting = 0.2;
// A round with fewer steps is mostly the cost of its messages.
constexpr double kLeastSteps = 20;

absl::Status CheckCanTrain(const SiteProfile& site, const v1::Plan::Descent& asked) {
  const std::string who = "site " + Quoted(site.name);
  if (!site.profile->custom().has_training()) {
    return Failed(who, " cannot train in mini-batches: it has bounds, a coupling or a proximal ",
                  "step, or its agent is too old");
  }
  const TrainingProfile& own = TrainingOf(*site.profile);
  if (asked.batch_size() > 0 && own.own_batches() > 0)
    return Failed("--batch-size has no effect at ", who, ", whose data loader forms the batches");
  if (asked.step_size() > 0 && own.own_steps())
    return Failed("--step-size has no effect at ", who, ", which has its own optimiser");
  return absl::OkStatus();
}

absl::Status CheckSuitsTraining(const v1::PlanRequest& request) {
  const v1::Plan::Algorithm algorithm = request.algorithm();
  if (algorithm == v1::Plan::ALGORITHM_FEDAVG && (request.rho() > 0 || request.relaxation() > 0))
    return Invalid("--rho and --relaxation have no part in fedavg");
  if (algorithm != v1::Plan::ALGORITHM_UNSPECIFIED && algorithm != v1::Plan::ALGORITHM_FEDALADIN &&
      algorithm != v1::Plan::ALGORITHM_FEDAVG) {
    return Invalid("--algorithm ", NameOf(algorithm),
                   " cannot train in mini-batches, as these sites do; use fedaladin or fedavg");
  }
  if (request.rule() != v1::Plan::RULE_UNSPECIFIED)
    return Invalid("--hessian needs curvature, which mini-batches do not give");
  return absl::OkStatus();
}

// The mean of a value over the sites, with each site counted in proportion to its terms.
template <typename Value>
double MeanOverTerms(const std::vector<SiteProfile>& sites, Value value_of) {
  double sum = 0;
  double terms = 0;
  for (const SiteProfile& site : sites) {
    const TrainingProfile& own = TrainingOf(*site.profile);
    sum += static_cast<double>(own.terms()) * value_of(own);
    terms += static_cast<double>(own.terms());
  }
  return sum / terms;
}

double StepsInEpoch(const TrainingProfile& own, const v1::Plan::Descent& descent) {
  if (own.own_batches() > 0) return static_cast<double>(own.own_batches());
  return std::ceil(static_cast<double>(own.terms()) / descent.batch_size());
}

v1::Plan::Descent ChooseSteps(const std::vector<SiteProfile>& sites, v1::Plan::Descent descent) {
  if (descent.batch_size() == 0) descent.set_batch_size(kUsualBatchSize);
  if (descent.step_size() == 0) {
    descent.set_step_size(kUsualStepSize);
    for (const SiteProfile& site : sites) {
      const TrainingProfile& own = TrainingOf(*site.profile);
      if (!own.own_steps() && own.step_size() > 0)
        descent.set_step_size(std::min(descent.step_size(), own.step_size()));
    }
  }
  if (descent.epochs() == 0) {
    const double steps =
        MeanOverTerms(sites, [&](const auto& own) { return StepsInEpoch(own, descent); });
    descent.set_epochs(static_cast<uint32_t>(std::ceil(kLeastSteps / steps)));
  }
  return descent;
}

v1::Plan ChooseTrainingPlan(const std::vector<SiteProfile>& sites, const v1::PlanRequest& request,
                            uint64_t seed, double pull) {
  v1::Plan plan;
  const bool fedavg = request.algorithm() == v1::Plan::ALGORITHM_FEDAVG;
  plan.set_algorithm(fedavg ? v1::Plan::ALGORITHM_FEDAVG : v1::Plan::ALGORITHM_FEDALADIN);
  plan.set_rule(v1::Plan::RULE_SCALAR);
  plan.set_relaxation(request.relaxation());
  v1::Plan::Descent& descent = *plan.mutable_descent() = ChooseSteps(sites, request.descent());
  descent.set_seed(seed);
  // Only rho times the way that a round's steps cover matters, and that has no units.
  const double way =
      descent.epochs() * MeanOverTerms(sites, [&](const TrainingProfile& own) {
        const bool known = own.own_steps() && own.step_size() > 0;
        return StepsInEpoch(own, descent) * (known ? own.step_size() : descent.step_size());
      });
  plan.set_rho(request.rho() > 0 ? request.rho() : std::min(pull / way, kMaxMagnitude));
  return plan;
}

}  // namespace

bool WantsTraining(const std::vector<SiteProfile>& sites, const v1::PlanRequest& request) {
  const auto count = [&](TrainingProfile::Need need) {
    return std::ranges::count(sites, need,
                              [](const auto& site) { return TrainingOf(*site.profile).need(); });
  };
  return request.descent().batch_size() > 0 || count(TrainingProfile::NEED_TRAINING) > 0 ||
         2 * count(TrainingProfile::NEED_NOISY) >= std::ssize(sites);
}

absl::StatusOr<v1::Setup> AgreeOnTraining(const std::vector<SiteProfile>& sites,
                                          const v1::PlanRequest& request, uint64_t seed,
                                          const v1::Setup* current) {
  RETURN_IF_ERROR(CheckSuitsTraining(request));
  const TrainingProfile& first = TrainingOf(*sites.front().profile);
  bool nonconvex = false;
  for (const SiteProfile& site : sites) {
    RETURN_IF_ERROR(CheckCanTrain(site, request.descent()));
    RETURN_IF_ERROR(CheckSameModel(first, "at site " + Quoted(sites.front().name),
                                   TrainingOf(*site.profile), "at site " + Quoted(site.name)));
    nonconvex |= TrainingOf(*site.profile).nonconvex();
  }
  RETURN_IF_ERROR(CheckSameNames(sites));
  v1::Setup setup;
  v1::TrainingSetup& training = *setup.mutable_training() = LayoutOf(first);
  if (current != nullptr) {
    training.set_forgetting(current->training().forgetting());
    if (SameMessage(training, current->training())) return *current;
    return Failed("the model is not the one that the run began with");
  }
  *setup.mutable_plan() =
      ChooseTrainingPlan(sites, request, seed, nonconvex ? kNonconvexPull : kConvexPull);
  training.set_forgetting(nonconvex ? kForgetting : 0);
  return setup;
}

std::string DescribeTraining(const v1::Plan& plan, const std::vector<SiteProfile>& sites) {
  const auto all = [&](auto has) {
    return std::ranges::all_of(
        sites, [&](const SiteProfile& site) { return (TrainingOf(*site.profile).*has)() != 0; });
  };
  std::string text = NameOf(plan.algorithm());
  if (plan.algorithm() != v1::Plan::ALGORITHM_FEDAVG)
    absl::StrAppendFormat(&text, ", rho %.3g", plan.rho());
  absl::StrAppend(&text, ", in mini-batches: ", Counted(plan.descent().epochs(), "epoch"),
                  " in a round");
  if (!all(&TrainingProfile::own_batches))
    absl::StrAppend(&text, ", batch size ", plan.descent().batch_size());
  if (!all(&TrainingProfile::own_steps))
    absl::StrAppendFormat(&text, ", step size %.3g", plan.descent().step_size());
  return text;
}

}  // namespace flexaladin::server
