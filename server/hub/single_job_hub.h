#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/hub/hub.h"
#include "server/job/job_run.h"
#include "server/job/site_results.h"

namespace flexaladin::server {

// A hub with one job, as `flexaladin server` runs it. Its sites are agents that need no approval,
// and the job's end dismisses them with the result.
class SingleJobHub final : public Hub {
 public:
  // Resumes from `saved` if that is not null. Under TLS, `operator_name` may ask for the status
  // besides the sites.
  static absl::StatusOr<std::unique_ptr<SingleJobHub>> Create(
      const JobOptions& job, const Snapshot* saved, absl::Time now,
      const std::string& operator_name = "");

  void OnTime(absl::Time now) override;
  absl::Time NextWake() const override;
  Effects TakeEffects() override;
  v1::RunStatus Describe() const override { return run_->Describe(); }
  AccessCheck StatusAccess() const override;
  void LosePatience() override { run_->LosePatience(); }
  void Interrupt(absl::Time now) override;

  // The result or the failure, once the run has ended. The goodbyes are among the effects by then.
  const std::optional<absl::StatusOr<v1::Result>>& outcome() const { return run_->outcome(); }
  int rounds() const { return run_->rounds(); }
  std::optional<Snapshot> TakeSnapshot() const { return run_->TakeSnapshot(); }

 private:
  explicit SingleJobHub(const JobOptions& job) : Hub(job.agents, job.allow_sites) {}

  absl::Status Admit(const v1::Hello& hello, const OptionalPeer& peer) override;
  void OnArrival(const std::string& name, LinkId link) override { run_->Invite(name, link); }
  size_t SizeLimit(const std::string& name) const override { return run_->SizeLimit(name); }
  void OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override { run_->OnDeparture(name); }

  void DismissIfEnded();
  v1::Goodbye GoodbyeFor(const std::string& name, const v1::Result& result);

  // If not empty, a status call under TLS needs a certificate for one of these names.
  std::vector<std::string> status_callers_;
  std::unique_ptr<JobRun> run_;
  bool dismissed_ = false;
  // Each site's part of the result, if the run has ended with one.
  std::optional<SiteResults> told_;
  // What goes with a result of training.
  std::vector<Weights> final_weights_;
};

}  // namespace flexaladin::server
