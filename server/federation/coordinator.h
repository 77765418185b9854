#pragma once

#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "server/federation/federation.h"
#include "server/rounds/job_run.h"
#include "server/rounds/site_results.h"

namespace flexaladin {

// A federation with one job, whose end dismisses everyone: what `flexaladin server` runs. It is a
// state machine, with no network, disk, clock or global random source.
//
// A driver reports what happens on its links to federation(), calls OnTime whenever NextWake has
// come, and after each call carries out TakeEffects. Times never go backwards. Not thread-safe.
class Coordinator final : private Federation::Host {
 public:
  // Resumes from `saved` if that is not null.
  static absl::StatusOr<std::unique_ptr<Coordinator>> Create(const Job& job, const Snapshot* saved,
                                                             absl::Time now);

  Federation& federation() { return federation_; }
  void OnTime(absl::Time now);
  absl::Time NextWake() const;
  Effects TakeEffects();

  // For a driver that knows that no absent site will return.
  void LosePatience() { run_->LosePatience(); }
  // Ends the run without a result, and tells the agents to wait for its resumption.
  void Interrupt(const absl::Status& why);

  // Set once the run has ended. The goodbyes are among the effects by then.
  const std::optional<absl::StatusOr<v1::Result>>& outcome() const { return run_->outcome(); }
  v1::RunStatus Describe() const { return run_->Describe(); }
  int rounds() const { return run_->rounds(); }
  std::optional<Snapshot> TakeSnapshot() const { return run_->TakeSnapshot(); }

 private:
  explicit Coordinator(const Job& job);

  absl::Status Admit(const v1::Hello& hello, const Certified& peer) override;
  void OnArrival(const std::string& name, LinkId link) override { run_->Invite(name, link); }
  size_t SizeLimit(const std::string& name) const override { return run_->SizeLimit(name); }
  void OnSiteMessage(const std::string& name, v1::AgentMessage message, absl::Time now) override;
  void OnBadMessage(const std::string& name, const std::string& why, bool fatal) override;
  void OnDeparture(const std::string& name) override { run_->OnDeparture(name); }

  void DismissIfEnded();
  v1::Goodbye GoodbyeFor(const std::string& name, const v1::Result& result);

  Effects effects_;
  Federation federation_;
  std::unique_ptr<JobRun> run_;
  bool dismissed_ = false;
  // Set if the run has ended with a result.
  std::optional<SiteResults> told_;
  // What goes with a result of training.
  std::vector<Weights> final_weights_;
};

}  // namespace flexaladin
