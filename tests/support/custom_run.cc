#include "tests/support/custom_run.h"

#include "absl/strings/str_cat.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "server/algorithm/method.h"
#include "server/hub/single_job_hub.h"

namespace flexaladin::test {
namespace {

class OlderWorkload final : public Workload {
 public:
  explicit OlderWorkload(const Objective* objective) : newer_(MakeCustomWorkload(objective)) {}

  absl::StatusOr<v1::Profile> Describe(const v1::Task& task) override {
    ASSIGN_OR_RETURN(v1::Profile profile, newer_->Describe(task));
    v1::CustomProfile* const custom = profile.mutable_custom();
    custom->clear_evaluates();
    custom->clear_takes_differences();
    custom->clear_lower();
    custom->clear_upper();
    if (!custom->nonlinear().constrained()) custom->clear_nonlinear();
    return profile;
  }

  absl::StatusOr<const Objective*> Prepare(const v1::Setup& setup) override {
    return newer_->Prepare(setup);
  }

 private:
  std::unique_ptr<Workload> newer_;
};

}  // namespace

absl::StatusOr<v1::Result> CustomRun::Run(JobOptions job, const Faults& faults) {
  job.model = "custom";
  job.agents = static_cast<int>(objectives_.size());
  job.fail_fast = true;
  Sites sites;
  for (const auto& objective : objectives_) {
    sites.Add(absl::StrCat("s", 10 + sites.list.size()),
              sites.list.size() < older_ ? std::make_unique<OlderWorkload>(objective.get())
                                         : MakeCustomWorkload(objective.get()));
  }
  if (job.secure_aggregation) RETURN_IF_ERROR(sites.FormGroups());
  rounds_.clear();
  return Simulate(job, sites.list, faults,
                  [&](const SingleJobHub& coordinator, const Effects& effects, absl::Duration) {
                    if (effects.rounds.empty()) return;
                    const Snapshot state = coordinator.TakeSnapshot().value();
                    if (UsesInteriorPoint(state.header.setup())) return;
                    rounds_.push_back({View(state.header.consensus()), NextProblems(state)});
                  });
}

double CustomRun::Evaluate(const Vector& x, Vector* gradient) const {
  double value = 0;
  Vector sum = Vector::Zero(x.size());
  for (const auto& objective : objectives_) {
    Vector slope = Vector::Zero(x.size());
    value += objective->Evaluate(x, &slope);
    sum += slope;
  }
  if (gradient != nullptr) *gradient = sum;
  return value;
}

std::vector<LocalProblem> NextProblems(const Snapshot& state) {
  std::vector<AgentState> agents;
  agents.reserve(state.members.size());
  for (const auto& [name, member] : state.members)
    agents.push_back(
        {.profile = member.profile.get(), .report = member.report.get(), .name = name});
  const std::unique_ptr<Method> method = MakeMethod(state.header.setup());
  method->Restore({.consensus = View(state.header.consensus()),
                   .damping = state.header.damping(),
                   .leap = View(state.header.leap()),
                   .targets = View(state.header.targets())},
                  agents);
  std::vector<LocalProblem> problems;
  problems.reserve(agents.size());
  for (const AgentState& agent : agents) problems.push_back(method->SubproblemFor(agent));
  return problems;
}

}  // namespace flexaladin::test
