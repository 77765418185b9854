// What analysts call at a standing hub.

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/standing_hub.h"
#include "server/hub/start_from.h"
#include "server/storage/trace.h"

namespace flexaladin::server {
namespace {

AnalysisId AnalysisIn(const v1::JobRequest& request) {
  return {request.job(), static_cast<int>(request.analysis())};
}

v1::RoundList RoundsAsked(const std::string& rows, const v1::JobRequest& request) {
  v1::RoundList list;
  list.set_csv(absl::StrCat(kTraceHeader, TraceRowsAfter(rows, request.after_round())));
  return list;
}

}  // namespace

absl::StatusOr<v1::JobStatus> StandingHub::Submit(const Caller& caller,
                                                  const v1::SubmitRequest& request) {
  constexpr size_t kLongestToken = 64;
  constexpr size_t kLongestSignature = 32 << 10;
  if (caller.is_operator)
    return absl::PermissionDeniedError("the hub's own certificate cannot submit; use an analyst's");
  if (request.token().size() > kLongestToken)
    return Invalid("the token is over ", kLongestToken, " bytes long");
  if (request.signature().ByteSizeLong() > kLongestSignature)
    return Invalid("the signature is over ", kLongestSignature, " bytes long");
  RETURN_IF_ERROR(CheckStudy(request.study()));
  const std::set<std::string> sites(roles_.sites.begin(), roles_.sites.end());
  for (const v1::Analysis& analysis : request.study().analyses()) {
    for (const std::string& name : analysis.only_sites()) {
      if (sites.contains(name)) continue;
      return Invalid("--only-sites names ", Quoted(name), ", and the hub's sites are ",
                     ListQuoted(roles_.sites));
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
  if (request.has_signature()) *proposal->mutable_signature() = request.signature();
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
  if (queue_.damaged().contains(job))
    return absl::DataLossError("the hub's file " + queue_.damaged().at(job));
  return absl::NotFoundError(absl::StrCat("the hub has no job ", job,
                                          caller.verified ? " for " + Quoted(caller.name) : "",
                                          queue_.WasRemoved(job) ? "; it has been removed" : ""));
}

absl::StatusOr<StandingHub::Read<v1::AnalysisOutput>> StandingHub::Fetch(
    const Caller& caller, const v1::JobRequest& request) const {
  RETURN_IF_ERROR(StatusOf(caller, request.job()).status());
  RETURN_IF_ERROR(queue_.CheckHasResult(request.job(), request.analysis()));
  return [store = store_, analysis = AnalysisIn(request)] { return ReadOutput(*store, analysis); };
}

absl::StatusOr<StandingHub::Read<v1::WeightsPart>> StandingHub::FetchWeights(
    const Caller& caller, const v1::JobRequest& request) const {
  ASSIGN_OR_RETURN(const Read<v1::AnalysisOutput> read_output, Fetch(caller, request));
  return [store = store_, read_output, request]() -> absl::StatusOr<v1::WeightsPart> {
    constexpr size_t kLargestPart = size_t{16} << 20;
    ASSIGN_OR_RETURN(const v1::AnalysisOutput output, read_output());
    v1::WeightsPart part;
    ASSIGN_OR_RETURN(*part.mutable_data(), ReadWeights(*store, AnalysisIn(request), output,
                                                       request.offset(), kLargestPart));
    return part;
  };
}

absl::StatusOr<StandingHub::Read<v1::RoundList>> StandingHub::ListRounds(
    const Caller& caller, const v1::JobRequest& request) const {
  ASSIGN_OR_RETURN(const v1::JobStatus status, StatusOf(caller, request.job()));
  if (std::cmp_greater_equal(request.analysis(), status.analyses_size()))
    return absl::NotFoundError(
        absl::StrCat("job ", request.job(), " has no analysis ", request.analysis()));
  if (!status.analyses(AnalysisIn(request).index).has_result()) {
    const AnalysisRunner* const runner = FindRunning(AnalysisIn(request));
    return [list = RoundsAsked(runner != nullptr ? runner->view().rows : "", request)] {
      return list;
    };
  }
  return [store = store_, request]() -> absl::StatusOr<v1::RoundList> {
    ASSIGN_OR_RETURN(const v1::AnalysisOutput output, ReadOutput(*store, AnalysisIn(request)));
    return RoundsAsked(output.course().rows(), request);
  };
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
    return Failed(
        "the job has stopped, but would resume if the hub restarted before it can write: ",
        saved.message());
  return StatusOf(caller, job);
}

}  // namespace flexaladin::server
