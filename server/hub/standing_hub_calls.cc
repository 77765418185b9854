// What analysts call. standing_hub.cc has the sites and the scheduling.

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/study/study.h"
#include "common/util/hash.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"
#include "server/hub/start_from.h"
#include "server/storage/trace.h"

namespace flexaladin::server {

absl::StatusOr<v1::JobStatus> StandingHub::Submit(const Caller& caller,
                                                  const v1::SubmitRequest& request) {
  constexpr size_t kLongestToken = 64;
  if (caller.is_operator)
    return absl::PermissionDeniedError("the hub's own certificate cannot submit; use an analyst's");
  if (request.token().size() > kLongestToken)
    return Invalid("the token is over ", kLongestToken, " bytes long");
  RETURN_IF_ERROR(CheckStudy(request.study()));
  const std::set<std::string> sites(options_.roles.sites.begin(), options_.roles.sites.end());
  for (const v1::Analysis& analysis : request.study().analyses()) {
    for (const std::string& name : analysis.only_sites()) {
      if (sites.contains(name)) continue;
      return Invalid("--only-sites names ", Quoted(name), ", and the hub's sites are ",
                     ListQuoted(options_.roles.sites));
    }
  }
  v1::StoredJob job;
  job.set_token(request.token());
  job.set_refit(request.refit());
  v1::Proposal* const proposal = job.mutable_proposal();
  proposal->set_analyst(caller.name);
  proposal->set_verified(caller.verified);
  const absl::Time now = options_.calendar();
  proposal->set_submitted(Timestamp(now));
  *proposal->mutable_study() = request.study();
  proposal->mutable_sites()->Assign(sites.begin(), sites.end());
  for (int k = 0; k < request.study().analyses_size(); ++k)
    RETURN_IF_ERROR(FindStartOf(*proposal, k, queue_).status());
  ASSIGN_OR_RETURN(const uint32_t id, queue_.Add(std::move(job), now));
  effects_.Note(Severity::kInfo, "job ", id, ": accepted from ", Quoted(caller.name));
  Changed();
  return CurrentStatus(*queue_.Find(id));
}

v1::JobList StandingHub::List(const Caller& caller) const {
  constexpr int kMostEnded = 100;
  v1::JobList list;
  int ended = 0;
  for (auto each = queue_.all().rbegin(); each != queue_.all().rend(); ++each) {
    const v1::JobStatus& status = each->second.status();
    if (caller.MaySee(status.analyst()) && (status.ended().empty() || ++ended <= kMostEnded))
      *list.add_jobs() = CurrentStatus(each->second);
  }
  // Together they could pass the limit on a message.
  for (v1::JobStatus& job : *list.mutable_jobs()) {
    for (v1::JobStatus::Analysis& analysis : *job.mutable_analyses()) analysis.clear_error();
  }
  std::reverse(list.mutable_jobs()->pointer_begin(), list.mutable_jobs()->pointer_end());
  return list;
}

absl::StatusOr<v1::JobStatus> StandingHub::StatusOf(const Caller& caller, uint32_t job) const {
  const v1::StoredJob* const found = queue_.Find(job);
  if (found != nullptr && caller.MaySee(found->status().analyst())) return CurrentStatus(*found);
  return absl::NotFoundError(absl::StrCat("the hub has no job ", job,
                                          caller.verified ? " for " + Quoted(caller.name) : ""));
}

absl::StatusOr<v1::AnalysisOutput> StandingHub::Fetch(const Caller& caller, uint32_t job,
                                                      uint32_t analysis) const {
  RETURN_IF_ERROR(StatusOf(caller, job).status());
  return queue_.Output(job, analysis);
}

absl::StatusOr<v1::WeightsPart> StandingHub::FetchWeights(const Caller& caller,
                                                          const v1::JobRequest& request) const {
  constexpr size_t kLargestPart = size_t{16} << 20;
  RETURN_IF_ERROR(StatusOf(caller, request.job()).status());
  v1::WeightsPart part;
  ASSIGN_OR_RETURN(*part.mutable_data(), queue_.ReadWeights(request.job(), request.analysis(),
                                                            request.offset(), kLargestPart));
  return part;
}

absl::StatusOr<v1::RoundList> StandingHub::ListRounds(const Caller& caller,
                                                      const v1::JobRequest& request) const {
  ASSIGN_OR_RETURN(const v1::JobStatus status, StatusOf(caller, request.job()));
  if (std::cmp_greater_equal(request.analysis(), status.analyses_size()))
    return absl::NotFoundError(
        absl::StrCat("job ", request.job(), " has no analysis ", request.analysis()));
  const v1::JobStatus::Analysis& analysis = status.analyses(static_cast<int>(request.analysis()));
  std::string rows = analysis.state() == "running" ? running_->rows() : "";
  if (analysis.has_result()) {
    ASSIGN_OR_RETURN(const v1::AnalysisOutput output,
                     queue_.Output(request.job(), request.analysis()));
    rows = output.course().rows();
  }
  v1::RoundList list;
  list.set_csv(absl::StrCat(kTraceHeader, TraceRowsAfter(rows, request.after_round())));
  return list;
}

absl::StatusOr<v1::JobStatus> StandingHub::Cancel(const Caller& caller, uint32_t job) {
  ASSIGN_OR_RETURN(const v1::JobStatus before, StatusOf(caller, job));
  if (before.state() == "cancelled") return before;
  if (!before.ended().empty())
    return Failed("job ", job, " has ended already, as ", before.state());
  const absl::Status saved =
      EndJob(job, "cancelled",
             caller.verified ? Quoted(caller.name) + " cancelled it" : "it was cancelled");
  if (!saved.ok())
    return Failed("the job has stopped, but a restart of the hub would resume it: ",
                  saved.message());
  return StatusOf(caller, job);
}

v1::JobStatus StandingHub::CurrentStatus(const v1::StoredJob& job) const {
  v1::JobStatus status = job.status();
  if (status.ended().empty()) {
    const int next = queue_.NextAnalysis(status.id());
    std::set<std::string> needed;
    for (int k = next; k < status.analyses_size(); ++k) {
      for (std::string& site : SitesOf(job.proposal(), k)) needed.insert(std::move(site));
    }
    const ApprovalTracker::Readiness readiness =
        approvals_.ReadinessFor(status.id(), {needed.begin(), needed.end()});
    status.mutable_unapproved()->Assign(readiness.unapproved.begin(), readiness.unapproved.end());
    status.mutable_offline()->Assign(readiness.offline.begin(), readiness.offline.end());
    std::string holdups;
    if (!readiness.unapproved.empty())
      holdups = "yet to approve: " + ListQuoted(readiness.unapproved);
    if (!readiness.offline.empty())
      absl::StrAppend(&holdups, holdups.empty() ? "" : "; ",
                      "offline: ", ListQuoted(readiness.offline));
    // If neither holds, the sites are about to answer, and may all approve by themselves.
    if (readiness.awaits_staff || !readiness.offline.empty()) {
      status.set_state("waiting");
      status.set_message(holdups);
    } else if (const std::optional<uint32_t> earlier = AwaitedJob(job.proposal())) {
      status.set_message(absl::StrCat("it starts from job ", *earlier, ", which has yet to end"));
    }
    if (running_ && running_->job() == status.id()) {
      status.set_state("running");
      if (holdups.empty()) status.set_message(ListSome(running_->restarts().Describe(), 3));
      status.mutable_analyses(next)->set_state("running");
      status.mutable_analyses(next)->set_rounds(running_->shown_rounds());
    }
  }
  status.set_revision(
      absl::StrCat(absl::Hex(StableHash().Add(status.SerializeAsString()).value())));
  return status;
}

}  // namespace flexaladin::server
