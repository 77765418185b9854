// How a standing hub and its jobs stand.

#include <algorithm>
#include <set>
#include <utility>

#include "common/study/study.h"
#include "common/util/hash.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"

namespace flexaladin::server {

Hub::AccessCheck StandingHub::StatusAccess() const {
  return [roles = roles_](const PeerIdentity& caller) {
    return roles.IsSite(caller) ? absl::OkStatus() : roles.Identify(caller, "").status();
  };
}

// The objective and the residual are left out: they are an analyst's, and any site or analyst may
// ask for the status.
v1::RunStatus StandingHub::Describe() const {
  v1::RunStatus status;
  status.set_phase("idle");
  if (!running_.empty()) {
    status.set_phase(running_.begin()->second->view().status.phase());
    status.set_round(running_.begin()->second->view().status.round());
  }
  if (!writer_.failure().ok()) status.set_phase("paused");
  status.set_seats(roles_.sites.size());
  std::map<std::string, const v1::RunStatus::Site*> at_work;
  for (const auto& [serial, runner] : running_) {
    for (const v1::RunStatus::Site& site : runner->view().status.sites())
      at_work.emplace(site.name(), &site);
  }
  for (const std::string& name : std::set(roles_.sites.begin(), roles_.sites.end())) {
    v1::RunStatus::Site* const site = status.add_sites();
    site->set_name(name);
    site->set_state("idle");
    if (at_work.contains(name)) *site = *at_work.at(name);
    if (!approvals_.LinkOf(name)) site->set_state("offline");
    if (const auto budget = approvals_.BudgetOf(name)) *site->mutable_privacy_budget() = *budget;
  }
  v1::HubLoad* const load = status.mutable_hub();
  load->set_open_jobs(queue_.open().size());
  load->set_running_analyses(running_.size());
  load->set_kept_jobs(queue_.ended().size());
  load->set_memory_bytes(MemoryInUse());
  load->set_pause(Printable(writer_.failure().message()));
  return status;
}

v1::JobStatus StandingHub::CurrentStatus(const v1::StoredJob& job) const {
  v1::JobStatus status = job.status();
  if (status.ended().empty()) {
    AddHoldups(job, &status);
    AddProgress(&status);
    if (!writer_.failure().ok()) {
      status.set_message(absl::StrCat("the hub is paused until it can write: ",
                                      Printable(writer_.failure().message())));
    } else if (status.state() == "queued") {
      status.set_message(scheduler_.WhyQueued(status.id()));
    }
  }
  status.set_revision(
      absl::StrCat(absl::Hex(StableHash().Add(status.SerializeAsString()).value())));
  return status;
}

void StandingHub::AddHoldups(const v1::StoredJob& job, v1::JobStatus* status) const {
  std::set<std::string> needed;
  for (const int k : queue_.PendingAnalyses(status->id())) {
    for (std::string& site : SitesOf(job.proposal(), k)) needed.insert(std::move(site));
  }
  const ApprovalTracker::Readiness readiness =
      approvals_.ReadinessFor(status->id(), {needed.begin(), needed.end()});
  status->mutable_unapproved()->Assign(readiness.unapproved.begin(), readiness.unapproved.end());
  status->mutable_offline()->Assign(readiness.offline.begin(), readiness.offline.end());
  // If neither holds, the sites are about to answer, and may all approve by themselves.
  if (!readiness.awaits_staff && readiness.offline.empty()) return;
  std::string holdups;
  if (!readiness.unapproved.empty())
    holdups = "yet to approve: " + ListQuoted(readiness.unapproved);
  if (!readiness.offline.empty())
    absl::StrAppend(&holdups, holdups.empty() ? "" : "; ",
                    "offline: ", ListQuoted(readiness.offline));
  status->set_state("waiting");
  status->set_message(holdups);
}

void StandingHub::AddProgress(v1::JobStatus* status) const {
  std::vector<std::string> restarts;
  for (const int k : queue_.PendingAnalyses(status->id())) {
    const AnalysisRunner* const runner = FindRunning({status->id(), k});
    if (runner == nullptr && !writer_.Holds({status->id(), k})) continue;
    status->set_state("running");
    v1::JobStatus::Analysis* const analysis = status->mutable_analyses(k);
    analysis->set_state("running");
    if (runner == nullptr) continue;
    if (const auto& progress = runner->progress()) {
      *analysis->mutable_progress() = *progress;
      analysis->set_rounds(runner->view().saved_rounds);
    }
    restarts.insert(restarts.end(), runner->view().restarts.begin(), runner->view().restarts.end());
  }
  if (status->message().empty()) status->set_message(ListSome(restarts, 3));
}

}  // namespace flexaladin::server
