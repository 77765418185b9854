#include "client/site/approval_queue.h"

#include <algorithm>
#include <set>
#include <utility>

#include "client/site/approval_request.h"
#include "client/site/approvals.h"
#include "client/site/audit_log.h"
#include "client/site/study_signature.h"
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

v1::AuditEntry AskedEntry(const v1::Request& request) {
  const v1::Proposal& proposal = request.proposal();
  v1::AuditEntry entry = AuditEntryFor("asked", proposal);
  entry.set_verified(proposal.verified());
  entry.set_signed_by_analyst(request.signed_by_analyst());
  entry.set_digest(request.digest());
  if (proposal.study().ByteSizeLong() <= kMaxStudyBytes) *entry.mutable_study() = proposal.study();
  return entry;
}

v1::Request Unreviewed(const v1::Proposal& proposal) {
  v1::Request request;
  *request.mutable_proposal() = proposal;
  return request;
}

}  // namespace

void ApprovalQueue::OnAgenda(const v1::Agenda& agenda) {
  const int listed = std::min(agenda.open_jobs_size(), static_cast<int>(kMaxOpenJobs));
  const std::set<uint32_t> open(agenda.open_jobs().begin(), agenda.open_jobs().begin() + listed);
  std::set<uint32_t> closed;
  for (const auto& [job, known] : jobs_) {
    if (!open.contains(job)) closed.insert(job);
  }
  std::vector<v1::AuditEntry> withdrawn;
  for (const uint32_t job : closed) Close(job, &withdrawn);
  KeepRequests(options_->store, open);
  for (const v1::Proposal& proposal : agenda.proposals()) {
    const auto known = jobs_.find(proposal.job());
    if (!open.contains(proposal.job()) ||
        (known != jobs_.end() && SameMessage(known->second.proposal, proposal)))
      continue;
    if (known != jobs_.end()) Close(proposal.job(), &withdrawn);
    jobs_[proposal.job()] = {.proposal = proposal, .rows_since = options_->data->Now()};
  }
  if (const absl::Status logged = options_->audit->Add(std::move(withdrawn)); !logged.ok())
    Log(Severity::kError, logged.message());
}

void ApprovalQueue::Close(uint32_t job, std::vector<v1::AuditEntry>* entries) {
  OpenJob open = std::move(jobs_.extract(job).mapped());
  if (open.review && !open.review->done()) abandoned_.push_back(*std::move(open.review));
  options_->store->Discard(RequestFile(job));
  if (open.decision.verdict() != v1::Decision::VERDICT_WAITING) return;
  const v1::Request request = open.reviewed ? *open.request : Unreviewed(open.proposal);
  if (!open.reviewed) entries->push_back(AskedEntry(request));
  entries->push_back(DecisionEntry(request, "withdrawn"));
}

bool ApprovalQueue::AdvanceReviews() {
  abandoned_.remove_if(std::mem_fn(&Task::done));
  bool opened = false;
  for (auto& [job, open] : jobs_) {
    // A hub that keeps opening and closing jobs must not fill the site with threads.
    if (!open.review && abandoned_.size() < kMaxOpenJobs) BeginReview(&open);
    if (open.reviewed || !open.review || !open.review->done()) continue;
    Open(&open);
    opened = true;
  }
  return opened;
}

void ApprovalQueue::BeginReview(OpenJob* open) {
  open->request = std::make_shared<v1::Request>(Unreviewed(open->proposal));
  open->review.emplace(options_->executor,
                       [site = options_, request = open->request, since = open->rows_since] {
                         if (CheckStudy(request->proposal().study()).ok())
                           *request = MakeApprovalRequest(request->proposal(), *site, since);
                       });
}

void ApprovalQueue::Open(OpenJob* open) {
  v1::Request& request = *open->request;
  open->reviewed = true;
  open->decision.set_job(open->proposal.job());
  absl::Status usable = CheckStudy(open->proposal.study());
  if (usable.ok() && options_->analysts != nullptr) {
    const absl::StatusOr<bool> is_signed = options_->analysts->Check(open->proposal);
    usable = is_signed.status();
    request.set_signed_by_analyst(is_signed.value_or(false));
  }
  if (usable.ok() && !options_->approve_all) usable = PostRequest(options_->store, request);

  std::vector<v1::AuditEntry> entries = {AskedEntry(request)};
  if (!usable.ok()) {
    open->settled = true;
    open->decision.set_verdict(v1::Decision::VERDICT_REJECTED);
    open->decision.set_reason(Abridged(usable.message(), kMaxFailureBytes));
    entries.push_back(DecisionEntry(request, "rejected"));
    entries.back().set_reason(open->decision.reason());
  }
  Decide(open, std::move(entries));
}

void ApprovalQueue::Refresh() {
  for (auto& [job, open] : jobs_) {
    if (open.reviewed) Decide(&open, {});
  }
}

void ApprovalQueue::Decide(OpenJob* open, std::vector<v1::AuditEntry> entries) {
  std::vector<v1::AuditEntry> approved;
  if (!open->settled) {
    const absl::StatusOr<std::optional<v1::Ruling>> read =
        RulingOn(*options_->store, *open->request);
    if (!read.ok() && !std::exchange(open->warned, true))
      Log(Severity::kError, read.status().message());
    std::optional<v1::Ruling> ruling = read.value_or(std::nullopt);
    const bool by_staff = ruling.has_value();
    if (!by_staff && options_->approve_all) {
      ruling.emplace().set_approved(true);
      ruling->set_by("--approve auto");
    }
    const v1::Decision::Verdict verdict = !ruling              ? v1::Decision::VERDICT_WAITING
                                          : ruling->approved() ? v1::Decision::VERDICT_APPROVED
                                                               : v1::Decision::VERDICT_REJECTED;
    if (verdict != open->decision.verdict()) {
      open->decision.set_verdict(verdict);
      open->decision.set_reason(ruling ? Abridged(ruling->reason(), kMaxFailureBytes) : "");
      entries.push_back(DecisionEntry(*open->request, NameOfVerdict(verdict)));
      entries.back().set_reason(open->decision.reason());
      if (ruling) entries.back().set_by(ruling->by());
      if (by_staff && ruling->approved()) approved = {entries.back()};
    }
  }
  if (entries.empty()) return;
  // The audit log may be moved away, and `reject` must still find the approval by this job's
  // number.
  absl::Status logged = RecordApprovals(options_->store, std::move(approved));
  if (logged.ok()) logged = options_->audit->Add(std::move(entries));
  if (!logged.ok()) {
    Log(Severity::kError, logged.message());
    open->settled = true;
    open->decision.set_verdict(v1::Decision::VERDICT_REJECTED);
    open->decision.set_reason(kNoAuditLog);
  }
  if (!options_->quiet) Announce(*open);
}

void ApprovalQueue::Announce(const OpenJob& open) const {
  const v1::Proposal& proposal = open.proposal;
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
  for (const auto& [job, open] : jobs_) {
    if (open.reviewed) *decisions.add_decisions() = open.decision;
  }
  return decisions;
}

std::shared_ptr<const v1::Request> ApprovalQueue::FindApproved(
    const v1::Assignment& assignment) const {
  const auto found = jobs_.find(assignment.job());
  const bool approved = found != jobs_.end() && found->second.proposal.uid() == assignment.uid() &&
                        found->second.decision.verdict() == v1::Decision::VERDICT_APPROVED;
  return approved ? found->second.request : nullptr;
}

// An approval may have taken days, so a job starts from fresh rows. Its analyses then share them.
uint64_t ApprovalQueue::RowsSince(uint32_t job) {
  OpenJob& open = jobs_.at(job);
  if (!std::exchange(open.begun, true) && !options_->approve_all)
    open.rows_since = options_->data->Now();
  return open.rows_since;
}

}  // namespace flexaladin::client
