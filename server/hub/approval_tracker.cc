#include "server/hub/approval_tracker.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

bool Concerns(const v1::Proposal& proposal, const std::string& site) {
  return std::ranges::any_of(proposal.study().analyses(), [&](const v1::Analysis& analysis) {
    return analysis.only_sites().empty() ? std::ranges::binary_search(proposal.sites(), site)
                                         : std::ranges::count(analysis.only_sites(), site) > 0;
  });
}

}  // namespace

void ApprovalTracker::OnArrival(const std::string& name, LinkId link, const v1::Hello& hello) {
  Site& site = sites_[name];
  site.link = link;
  site.budget.reset();
  site.capacity = {.analyses = std::clamp(hello.max_analyses(), 1U, kMaxSlots),
                   .workloads = std::clamp(hello.max_workloads(), 1U, kMaxSlots),
                   .has_slots = hello.max_analyses() > 0};
  SendAgenda(name, site);
}

void ApprovalTracker::OnDeparture(const std::string& name) {
  Site& site = sites_.at(name);
  site = {.decisions = std::move(site.decisions), .budget = std::move(site.budget)};
}

void ApprovalTracker::OnDecisions(const std::string& name, const v1::Decisions& decisions) {
  Site& site = sites_.at(name);
  if (decisions.has_privacy_budget()) site.budget = decisions.privacy_budget();
  for (const v1::Decision& decision : decisions.decisions()) {
    if (!site.told || !site.told->contains(decision.job())) continue;
    v1::Decision& kept = site.decisions[decision.job()];
    kept.set_verdict(decision.verdict());
    kept.set_reason(Abridged(decision.reason(), kMaxFailureBytes));
    site.answered.insert(decision.job());
  }
}

void ApprovalTracker::SendAgendas() {
  for (auto& [name, site] : sites_) SendAgenda(name, site);
}

void ApprovalTracker::SendAgenda(const std::string& name, Site& site) {
  std::erase_if(site.decisions,
                [&](const auto& each) { return !queue_->open().contains(each.first); });
  std::erase_if(site.answered, [&](uint32_t job) { return !queue_->open().contains(job); });
  if (!site.link) return;
  std::set<uint32_t> jobs;
  for (const uint32_t job : queue_->open()) {
    if (Concerns(queue_->Find(job)->proposal(), name)) jobs.insert(job);
  }
  if (site.told == jobs) return;
  v1::Agenda* const agenda = effects_->Send(*site.link).mutable_agenda();
  for (const uint32_t job : jobs) {
    agenda->add_open_jobs(job);
    if (!site.answered.contains(job)) *agenda->add_proposals() = queue_->Find(job)->proposal();
  }
  site.told = std::move(jobs);
}

std::optional<LinkId> ApprovalTracker::LinkOf(const std::string& name) const {
  const auto found = sites_.find(name);
  return found == sites_.end() ? std::nullopt : found->second.link;
}

std::optional<v1::PrivacyBudget> ApprovalTracker::BudgetOf(const std::string& name) const {
  const auto found = sites_.find(name);
  return found == sites_.end() ? std::nullopt : found->second.budget;
}

ApprovalTracker::Readiness ApprovalTracker::ReadinessFor(
    uint32_t job, const std::vector<std::string>& sites) const {
  const Site never_seen;
  Readiness readiness;
  for (const std::string& name : sites) {
    const Site& site = sites_.contains(name) ? sites_.at(name) : never_seen;
    const auto decision = site.decisions.find(job);
    const bool known = decision != site.decisions.end();
    const bool approved = known && decision->second.verdict() == v1::Decision::VERDICT_APPROVED;
    if (!approved) readiness.unapproved.push_back(name);
    if (!site.link) readiness.offline.push_back(name);
    readiness.awaits_staff |= known && !approved;
    readiness.ready &= approved && site.answered.contains(job);
  }
  return readiness;
}

std::optional<ApprovalTracker::Rejection> ApprovalTracker::FindRejection(uint32_t job) const {
  for (const auto& [name, site] : sites_) {
    const auto decision = site.decisions.find(job);
    if (decision != site.decisions.end() &&
        decision->second.verdict() == v1::Decision::VERDICT_REJECTED) {
      return Rejection{name, decision->second.reason()};
    }
  }
  return std::nullopt;
}

}  // namespace flexaladin::server
