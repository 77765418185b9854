#include "client/site/approval_queue.h"

#include <algorithm>
#include <set>
#include <utility>

#include "client/site/approval_request.h"
#include "client/site/approvals.h"
#include "client/site/audit_log.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/study/study.h"
#include "common/util/log.h"

namespace flexaladin::client {
namespace {

const char* NameOfVerdict(v1::Decision::Verdict verdict) {
  if (verdict == v1::Decision::VERDICT_WAITING) return "waiting";
  return verdict == v1::Decision::VERDICT_APPROVED ? "approved" : "rejected";
}

v1::AuditEntry DecisionEntry(const v1::Request& request, const char* decision) {
  v1::AuditEntry entry = AuditEntryFor("decided", request.proposal());
  entry.set_digest(request.digest());
  entry.set_decision(decision);
  return entry;
}

}  // namespace

void ApprovalQueue::OnAgenda(const v1::Agenda& agenda) {
  const int listed = std::min(agenda.open_jobs_size(), static_cast<int>(kMaxOpenJobs));
  const std::set<uint32_t> open(agenda.open_jobs().begin(), agenda.open_jobs().begin() + listed);
  std::vector<v1::AuditEntry> withdrawn;
  std::erase_if(jobs_, [&](const auto& each) {
    if (open.contains(each.first)) return false;
    if (each.second.decision.verdict() == v1::Decision::VERDICT_WAITING)
      withdrawn.push_back(DecisionEntry(each.second.request, "withdrawn"));
    return true;
  });
  if (const absl::Status logged = Audit(options_->store, std::move(withdrawn)); !logged.ok())
    Log(Severity::kError, logged.message());
  KeepRequests(options_->store, open);
  for (const v1::Proposal& proposal : agenda.proposals()) {
    const auto known = jobs_.find(proposal.job());
    const bool same =
        known != jobs_.end() && SameMessage(known->second.request.proposal(), proposal);
    if (open.contains(proposal.job()) && !same) Open(proposal);
  }
}

void ApprovalQueue::Open(const v1::Proposal& proposal) {
  OpenJob& open = jobs_[proposal.job()] = {};
  open.decision.set_job(proposal.job());
  *open.request.mutable_proposal() = proposal;
  absl::Status usable = CheckStudy(proposal.study());
  if (usable.ok()) open.request = MakeApprovalRequest(proposal, *options_);
  if (usable.ok() && !options_->approve_all) usable = PostRequest(options_->store, open.request);

  std::vector<v1::AuditEntry> entries = {AuditEntryFor("asked", proposal)};
  entries[0].set_verified(proposal.verified());
  entries[0].set_digest(open.request.digest());
  if (proposal.study().ByteSizeLong() <= kMaxStudyBytes)
    *entries[0].mutable_study() = proposal.study();
  if (!usable.ok()) {
    open.settled = true;
    open.decision.set_verdict(v1::Decision::VERDICT_REJECTED);
    open.decision.set_reason(Abridged(usable.message(), kMaxFailureBytes));
    entries.push_back(DecisionEntry(open.request, "rejected"));
    entries.back().set_reason(open.decision.reason());
  }
  Decide(&open, std::move(entries));
}

void ApprovalQueue::Refresh() {
  for (auto& [job, open] : jobs_) Decide(&open, {});
}

void ApprovalQueue::Decide(OpenJob* open, std::vector<v1::AuditEntry> entries) {
  if (!open->settled) {
    const absl::StatusOr<std::optional<v1::Ruling>> read =
        RulingOn(*options_->store, open->request);
    if (!read.ok() && !std::exchange(open->warned, true))
      Log(Severity::kError, read.status().message());
    std::optional<v1::Ruling> ruling = read.value_or(std::nullopt);
    if (!ruling && options_->approve_all) {
      ruling.emplace().set_approved(true);
      ruling->set_by("--approve auto");
    }
    const v1::Decision::Verdict verdict = !ruling              ? v1::Decision::VERDICT_WAITING
                                          : ruling->approved() ? v1::Decision::VERDICT_APPROVED
                                                               : v1::Decision::VERDICT_REJECTED;
    if (verdict != open->decision.verdict()) {
      open->decision.set_verdict(verdict);
      open->decision.set_reason(ruling ? Abridged(ruling->reason(), kMaxFailureBytes) : "");
      entries.push_back(DecisionEntry(open->request, NameOfVerdict(verdict)));
      entries.back().set_reason(open->decision.reason());
      if (ruling) entries.back().set_by(ruling->by());
    }
  }
  if (entries.empty()) return;
  if (const absl::Status logged = Audit(options_->store, std::move(entries)); !logged.ok()) {
    Log(Severity::kError, logged.message());
    open->settled = true;
    open->decision.set_verdict(v1::Decision::VERDICT_REJECTED);
    open->decision.set_reason(kNoAuditLog);
  }
  if (!options_->quiet) Announce(*open);
}

void ApprovalQueue::Announce(const OpenJob& open) const {
  const v1::Proposal& proposal = open.request.proposal();
  std::string text = absl::StrCat("job ", proposal.job(), " from ", Quoted(proposal.analyst()),
                                  " is ", NameOfVerdict(open.decision.verdict()));
  if (open.decision.verdict() == v1::Decision::VERDICT_WAITING) {
    absl::StrAppend(&text, " for approval; see it with: flexaladin approve --state ",
                    options_->store->PathOf(""));
  } else if (!open.decision.reason().empty()) {
    absl::StrAppend(&text, ": ", open.decision.reason());
  }
  Log(Severity::kInfo, text);
}

v1::Decisions ApprovalQueue::Decisions() const {
  v1::Decisions decisions;
  for (const auto& [job, open] : jobs_) *decisions.add_decisions() = open.decision;
  return decisions;
}

const v1::Request* ApprovalQueue::FindApproved(const v1::Assignment& assignment) const {
  const auto found = jobs_.find(assignment.job());
  const bool approved = found != jobs_.end() &&
                        found->second.request.proposal().uid() == assignment.uid() &&
                        found->second.decision.verdict() == v1::Decision::VERDICT_APPROVED;
  return approved ? &found->second.request : nullptr;
}

}  // namespace flexaladin::client
