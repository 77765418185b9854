#include "client/site/approvals.h"

#include <map>
#include <utility>
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"

#include "client/site/audit_log.h"
#include "client/site/protocols.h"
#include "common/util/log.h"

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

// An error also says what the staff can do.
absl::StatusOr<std::optional<v1::Ruling>> ReadRuling(const Store& store,
                                                     const std::string& digest) {
  absl::StatusOr<std::optional<v1::Ruling>> ruling =
      ReadState<v1::Ruling>(store, RulingFile(digest));
  if (ruling.ok()) return ruling;
  return Failed(ruling.status().message(),
                ", and counts as no decision; approving or rejecting the job again replaces it");
}

absl::StatusOr<std::optional<v1::Request>> ReadRequest(const Store& store, uint32_t job) {
  absl::StatusOr<std::optional<v1::Request>> request =
      ReadState<v1::Request>(store, RequestFile(job));
  if (request.ok()) return request;
  return Failed(request.status().message(), "; restart the site, which writes it anew");
}

// What one file's error leaves of a look at many: a warning.
template <typename Message>
std::optional<Message> OrWarn(absl::StatusOr<std::optional<Message>> read) {
  if (!read.ok()) Log(Severity::kWarning, read.status().message());
  return std::move(read).value_or(std::nullopt);
}

// By digest, the uid of each job of this number that a file of audit entries shows as approved. A
// hub that starts with an empty state uses its numbers again, so there can be several.
std::map<std::string, std::string> ApprovalsLogged(const Store& store, const char* file,
                                                   uint32_t job) {
  std::map<std::string, std::string> approvals;
  ForEachLine(store, file, [&](const std::string& line) {
    v1::AuditEntry entry;
    if (absl::StrContains(line, "\"approved\"") && FromJson(line, &entry).ok() &&
        entry.job() == job && entry.decision() == "approved" &&
        !absl::StartsWith(entry.by(), kByProtocol))
      approvals[entry.digest()] = entry.job_uid();
  });
  return approvals;
}

absl::Status WithdrawApproval(Store* store, v1::Ruling rejection) {
  std::map<std::string, std::string> used = ApprovalsLogged(*store, kApprovedFile, rejection.job());
  // A job that an earlier release served is only in the audit log.
  if (used.empty()) used = ApprovalsLogged(*store, kAuditFile, rejection.job());
  ASSIGN_OR_RETURN(const std::vector<std::string> digests, store->List("rulings"));
  bool found = false;
  for (const std::string& digest : digests) {
    if (absl::StartsWith(digest, "protocol-")) continue;
    const std::optional<v1::Ruling> ruling = OrWarn(ReadRuling(*store, digest));
    const bool approves = ruling && ruling->approved();
    if (approves && ruling->job() == rejection.job()) used.emplace(digest, ruling->job_uid());
    if (!used.contains(digest) || (ruling && !approves)) continue;
    rejection.set_job_uid(used.at(digest));
    RETURN_IF_ERROR(WriteState(store, RulingFile(digest), rejection));
    found = true;
  }
  if (found) return absl::OkStatus();
  return Failed("job ", rejection.job(),
                " is not waiting at this site, and its staff have no approval under that number; "
                "'flexaladin protocol' withdraws a protocol");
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
  ASSIGN_OR_RETURN(std::optional<v1::Ruling> ruling, ReadRuling(store, request.digest()));
  // An approval holds for the content, and a rejection only for its own job.
  const v1::Proposal& proposal = request.proposal();
  if (ruling && !ruling->approved() &&
      (ruling->job() != proposal.job() ||
       (!ruling->job_uid().empty() && ruling->job_uid() != proposal.uid())))
    ruling.reset();
  if (ruling) return ruling;
  ASSIGN_OR_RETURN(const std::vector<v1::Protocol> protocols, ReadProtocols(store));
  return RulingByProtocol(request, protocols, absl::Now());
}

absl::StatusOr<std::vector<v1::Request>> ShowWaiting(Store* store) {
  ASSIGN_OR_RETURN(const std::set<uint32_t> jobs, PostedJobs(*store));
  std::vector<v1::Request> waiting;
  for (const uint32_t job : jobs) {
    const std::optional<v1::Request> request = OrWarn(ReadRequest(*store, job));
    if (!request || OrWarn(RulingOn(*store, *request))) continue;
    // Whoever may not write here may still look, and cannot approve.
    store->Write(ShownFile(job), request->digest()).IgnoreError();
    waiting.push_back(*request);
  }
  return waiting;
}

absl::StatusOr<v1::Request> RequestAsShown(const Store& store, uint32_t job) {
  ASSIGN_OR_RETURN(std::optional<v1::Request> request, ReadRequest(store, job));
  if (!request)
    return Failed("job ", job, " is not waiting at this site; without an ID, this shows what is");
  ASSIGN_OR_RETURN(const std::optional<std::string> shown, store.Read(ShownFile(job)));
  if (shown && *shown != request->digest())
    return Failed("job ", job,
                  " has changed since it was last shown here; look at it again, without an ID");
  return *std::move(request);
}

absl::StatusOr<std::optional<v1::Request>> Rule(Store* store, v1::Ruling ruling) {
  absl::StatusOr<std::optional<v1::Request>> read;
  if (ruling.approved()) {
    read = RequestAsShown(*store, ruling.job());
  } else {
    read = ReadRequest(*store, ruling.job());
  }
  // An approval can be withdrawn without its request.
  if (!read.ok() && !ruling.approved() && WithdrawApproval(store, ruling).ok()) return std::nullopt;
  ASSIGN_OR_RETURN(std::optional<v1::Request> request, std::move(read));
  if (!request) {
    RETURN_IF_ERROR(WithdrawApproval(store, ruling));
    return std::nullopt;
  }
  ruling.set_job_uid(request->proposal().uid());
  RETURN_IF_ERROR(WriteState(store, RulingFile(request->digest()), ruling));
  return request;
}

}  // namespace flexaladin::client
