#include "client/site/approvals.h"

#include "absl/strings/numbers.h"

namespace flexaladin::client {
namespace {

std::string ShownFile(uint32_t job) { return absl::StrCat("shown/", job); }
std::string RulingFile(const std::string& digest) { return "rulings/" + digest; }

absl::StatusOr<std::set<uint32_t>> PostedJobs(const Store& store) {
  ASSIGN_OR_RETURN(const std::vector<std::string> names, store.List("requests"));
  std::set<uint32_t> jobs;
  for (const std::string& name : names) {
    if (uint32_t job = 0; absl::SimpleAtoi(name, &job)) jobs.insert(job);
  }
  return jobs;
}

absl::Status WithdrawApproval(Store* store, v1::Ruling rejection) {
  ASSIGN_OR_RETURN(const std::vector<std::string> digests, store->List("rulings"));
  bool found = false;
  for (const std::string& digest : digests) {
    ASSIGN_OR_RETURN(const auto ruling, ReadState<v1::Ruling>(*store, RulingFile(digest)));
    if (!ruling || !ruling->approved() || ruling->job() != rejection.job()) continue;
    rejection.set_job_uid(ruling->job_uid());
    RETURN_IF_ERROR(WriteState(store, RulingFile(digest), rejection));
    found = true;
  }
  if (found) return absl::OkStatus();
  return Failed("job ", rejection.job(),
                " is not waiting at this site, and its staff have no approval under that number");
}

}  // namespace

std::string RequestFile(uint32_t job) { return absl::StrCat("requests/", job); }

absl::Status PostRequest(Store* store, const v1::Request& request) {
  return WriteState(store, RequestFile(request.proposal().job()), request);
}

// What was shown stays, so that a hub cannot swap a job's content by closing and reopening it.
void KeepRequests(Store* store, const std::set<uint32_t>& open_jobs) {
  for (const uint32_t job : PostedJobs(*store).value_or(std::set<uint32_t>())) {
    if (!open_jobs.contains(job)) store->Discard(RequestFile(job));
  }
}

absl::StatusOr<std::optional<v1::Ruling>> RulingOn(const Store& store, const v1::Request& request) {
  ASSIGN_OR_RETURN(std::optional<v1::Ruling> ruling,
                   ReadState<v1::Ruling>(store, RulingFile(request.digest())));
  // An approval holds for the content, and a rejection only for its own job.
  const v1::Proposal& proposal = request.proposal();
  if (ruling && !ruling->approved() &&
      (ruling->job() != proposal.job() ||
       (!ruling->job_uid().empty() && ruling->job_uid() != proposal.uid())))
    ruling.reset();
  return ruling;
}

absl::StatusOr<std::vector<v1::Request>> ShowWaiting(Store* store) {
  ASSIGN_OR_RETURN(const std::set<uint32_t> jobs, PostedJobs(*store));
  std::vector<v1::Request> waiting;
  for (const uint32_t job : jobs) {
    ASSIGN_OR_RETURN(const auto request, ReadState<v1::Request>(*store, RequestFile(job)));
    if (!request) continue;
    ASSIGN_OR_RETURN(const std::optional<v1::Ruling> ruling, RulingOn(*store, *request));
    if (ruling) continue;
    // Whoever may not write here may still look, and cannot approve.
    store->Write(ShownFile(job), request->digest()).IgnoreError();
    waiting.push_back(*request);
  }
  return waiting;
}

absl::StatusOr<std::optional<v1::Request>> Rule(Store* store, v1::Ruling ruling) {
  ASSIGN_OR_RETURN(auto request, ReadState<v1::Request>(*store, RequestFile(ruling.job())));
  if (!request && ruling.approved())
    return Failed("job ", ruling.job(),
                  " is not waiting at this site; without an ID, this shows what is");
  if (!request) {
    RETURN_IF_ERROR(WithdrawApproval(store, ruling));
    return std::nullopt;
  }
  ASSIGN_OR_RETURN(const std::optional<std::string> shown, store->Read(ShownFile(ruling.job())));
  if (ruling.approved() && shown && *shown != request->digest()) {
    return Failed("job ", ruling.job(), " has changed since it was last shown here; ",
                  "look at it again, without an ID");
  }
  ruling.set_job_uid(request->proposal().uid());
  RETURN_IF_ERROR(WriteState(store, RulingFile(request->digest()), ruling));
  return request;
}

}  // namespace flexaladin::client
