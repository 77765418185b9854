#include <algorithm>

#include "common/job/table_task.h"
#include "common/privacy/releases.h"
#include "common/util/status.h"
#include "server/problem/problem.h"

namespace flexaladin::server {
namespace {

// The sites of a private analysis have no parameters and tell nothing of their rows, so there is
// nothing to agree on.
class PrivateProblem final : public Problem {
 public:
  explicit PrivateProblem(v1::TableTask task) : task_(std::move(task)) {}

  absl::Status Check(const v1::Profile& profile) const override {
    if (profile.table().revision() >= RevisionFor(task_) && profile.table().rows() == 0)
      return absl::OkStatus();
    return Failed("its agent is of a release that cannot add noise; upgrade it");
  }

  absl::StatusOr<v1::Setup> Agree(const std::vector<SiteProfile>& /*sites*/,
                                  const v1::Setup* /*current*/) const override {
    v1::Setup setup;
    setup.mutable_design();
    return setup;
  }

  ProblemTraits TraitsOf(const std::vector<SiteProfile>& /*sites*/,
                         const v1::Setup& /*setup*/) const override {
    return {.dimension = 0, .has_hessian = true};
  }
  StepTerms TermsOf(const std::vector<SiteProfile>& /*sites*/,
                    const v1::Setup& /*setup*/) const override {
    return {};
  }
  bool SameParameters(const v1::Setup& /*a*/, const v1::Setup& /*b*/) const override {
    return true;
  }
  double ShownObjective(double /*value*/, const std::vector<SiteProfile>& /*sites*/,
                        const v1::Setup& /*setup*/) const override {
    return 0;
  }

  absl::Status Describe(const Solution& /*solution*/, const std::vector<SiteProfile>& /*sites*/,
                        const v1::Setup& /*setup*/, v1::Result* result) const override {
    if (task_.has_subset()) result->set_subset(task_.subset().column());
    if (task_.time_step() > 0) result->set_time_step(task_.time_step());
    if (FamilyOf(task_).has_event()) {
      ASSIGN_OR_RETURN(const DeclaredDesign declared, DeclareDesign(task_));
      result->set_event(declared.design.outcome().levels(1).name());
    }
    for (v1::Result::Site& site : *result->mutable_sites()) {
      site.clear_rows();
      site.clear_rows_left_out();
    }
    for (v1::Result::SiteGroup& group : *result->mutable_site_groups()) {
      group.clear_rows();
      group.clear_rows_left_out();
    }
    return absl::OkStatus();
  }

 private:
  v1::TableTask task_;
};

}  // namespace

std::unique_ptr<Problem> MakePrivateProblem(const v1::TableTask& task) {
  return std::make_unique<PrivateProblem>(task);
}

}  // namespace flexaladin::server
