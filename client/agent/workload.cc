#include "client/agent/workload.h"

#include <utility>

#include "client/nonlinear/nonlinear_profile.h"
#include "client/nonlinear/nonlinear_site.h"
#include "client/training/training_profile.h"
#include "common/job/result_json.h"
#include "common/util/status.h"

namespace flexaladin::client {
namespace {

class CustomWorkload final : public Workload {
 public:
  CustomWorkload(const Objective* objective, NonlinearSite* site)
      : objective_(objective),
        own_site_(objective, {}),
        site_(site != nullptr ? site : &own_site_) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    if (!task.has_custom()) {
      return Failed("this agent brings its own objective, which needs --model custom");
    }
    // Each of --steps changes the objective, and the site must not seem to have come back with
    // other data when its link has only broken.
    if (profile_ && site_->has_begun()) return *profile_;
    const auto* const constrained = dynamic_cast<const ConstrainedObjective*>(objective_);
    ASSIGN_OR_RETURN(v1::Profile profile, constrained != nullptr
                                              ? ProfileConstrained(*constrained)
                                              : ProfileWithTraining(*objective_, task));
    if (profile.custom().has_nonlinear()) profile_ = profile;
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& /*setup*/) override {
    return objective_;
  }

  NonlinearSite* nonlinear_site() override { return site_; }

 private:
  const Objective* objective_;
  NonlinearSite own_site_;
  NonlinearSite* site_;
  std::optional<v1::Profile> profile_;
};

class FailedWorkload final : public Workload {
 public:
  explicit FailedWorkload(absl::Status failure) : failure_(std::move(failure)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& /*task*/) override { return failure_; }
  absl::StatusOr<const Objective*> Prepare(const v1::Setup& /*setup*/) override { return failure_; }

 private:
  absl::Status failure_;
};

}  // namespace

absl::StatusOr<Arrays> Workload::Sum(const v1::SumRequest& /*request*/) {
  return Invalid("this site offers no statistic");
}

absl::StatusOr<std::string> Workload::Render(const v1::Result& result) const {
  return ToJson(result);
}

std::unique_ptr<Workload> MakeCustomWorkload(const Objective* objective, NonlinearSite* site) {
  return std::make_unique<CustomWorkload>(objective, site);
}

std::unique_ptr<Workload> MakeFailedWorkload(absl::Status failure) {
  return std::make_unique<FailedWorkload>(std::move(failure));
}

}  // namespace flexaladin::client
