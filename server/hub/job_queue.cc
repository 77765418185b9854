#include "server/hub/job_queue.h"

#include <algorithm>
#include <string_view>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/study/study.h"
#include "common/util/check.h"
#include "common/util/log.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "common/util/text.h"

namespace flexaladin::server {
namespace {

constexpr uint32_t kJobStatusVersion = 1;
constexpr std::string_view kPending = "pending";

bool HasPending(const v1::JobStatus& status) {
  return std::ranges::count(status.analyses(), kPending, &v1::JobStatus::Analysis::state) > 0;
}

bool IsWhole(const v1::StoredJob& job, uint32_t id) {
  const int analyses = job.status().analyses_size();
  return job.status().id() == id && job.proposal().job() == id &&
         job.proposal().study().analyses_size() == analyses && job.keys_size() <= analyses &&
         (!job.status().ended().empty() || HasPending(job.status()));
}

// A token is random, and `time` tells jobs without one apart. A job from before there were uids
// gets the same one at each start.
void SetUid(const std::string& time, v1::StoredJob* job) {
  constexpr size_t kDigits = 24;
  const v1::JobStatus& status = job->status();
  const std::string uid =
      Sha256(absl::StrCat(time, "\n", status.id(), "\n", status.analyst(), "\n", job->token()))
          .substr(0, kDigits);
  job->mutable_status()->set_uid(uid);
  job->mutable_proposal()->set_uid(uid);
}

std::string DescribeEnd(const v1::JobStatus& status, int results) {
  const int total = status.analyses_size();
  if (total == 1) return results == 1 ? status.analyses(0).state() : status.analyses(0).error();
  const auto repeated =
      std::ranges::count_if(status.analyses(), &v1::JobStatus::Analysis::repeated);
  std::string text = absl::StrCat("of ", total, " analyses");
  if (results > repeated) absl::StrAppend(&text, ", ", results - repeated, " fitted");
  if (repeated > 0) absl::StrAppend(&text, ", ", repeated, " repeated");
  if (total > results) absl::StrAppend(&text, ", ", total - results, " failed");
  return text;
}

void MarkEnded(const std::string& state, const std::string& message, const std::string& time,
               v1::JobStatus* status) {
  status->set_state(state);
  status->set_message(message);
  status->set_ended(time);
  for (v1::JobStatus::Analysis& analysis : *status->mutable_analyses()) {
    if (analysis.state() == kPending) analysis.set_state("skipped");
  }
}

}  // namespace

AnalysisEnd AnalysisEnd::Of(int index, const absl::StatusOr<v1::AnalysisOutput>& output,
                            const std::string& key) {
  AnalysisEnd end{.index = index, .key = output.ok() ? key : ""};
  end.status.set_has_result(output.ok());
  end.status.set_state(output.ok() ? output->result().status() : "failed");
  end.status.set_error(Abridged(output.status().message(), 2 * kMaxFailureBytes));
  end.status.set_rounds(output.ok() ? output->result().rounds() : 0);
  end.status.set_repeated(output.ok() && output->result().repeated());
  return end;
}

absl::StatusOr<JobQueue> JobQueue::Load(Store* store) {
  JobQueue queue(store);
  ASSIGN_OR_RETURN(const JobNumbers numbers, ListJobNumbers(*store));
  for (const uint32_t id : numbers.stored) {
    queue.last_id_ = id;
    v1::StoredJob job;
    absl::Status read = ReadRecord(*store, JobFile(id), &job);
    if (read.ok() && !IsWhole(job, id))
      read = absl::DataLossError(store->PathOf(JobFile(id)) + " does not hold that job");
    if (absl::IsDataLoss(read)) {
      queue.damaged_[id] = absl::StrCat(read.message(), "; the job is left out until the hub's ",
                                        "operator copies that file from a backup and restarts the "
                                        "hub, or runs 'flexaladin remove ",
                                        id, "'");
      Log(Severity::kWarning, queue.damaged_[id]);
      continue;
    }
    RETURN_IF_ERROR(read);
    if (job.status().uid().empty()) SetUid(job.status().submitted(), &job);
    queue.Index(&(queue.jobs_[id] = std::move(job)));
  }
  queue.marked_ = numbers.removed;
  if (!queue.marked_.empty()) queue.last_id_ = std::max(queue.last_id_, *queue.marked_.rbegin());
  return queue;
}

void JobQueue::DiscardOrphans() {
  const auto files_in = [&](const char* folder) {
    std::set<AnalysisId> owners;
    for (const std::string& name : store_->List(folder).value_or(std::vector<std::string>())) {
      const std::optional<AnalysisId> owner = AnalysisOfFile(name);
      if (owner && !IsPending(*owner) && !damaged_.contains(owner->job)) owners.insert(*owner);
    }
    return owners;
  };
  for (const AnalysisId owner : files_in("checkpoints")) store_->Discard(CheckpointFile(owner));
  for (const AnalysisId owner : files_in("outputs")) {
    if (!jobs_.contains(owner.job) || !CheckHasResult(owner.job, owner.index).ok())
      DiscardOutput(store_, owner);
  }
}

absl::StatusOr<uint32_t> JobQueue::Add(v1::StoredJob job, absl::Time now) {
  const v1::Proposal& proposal = job.proposal();
  if (const auto earlier = tokens_.find({proposal.analyst(), job.token()});
      earlier != tokens_.end())
    return earlier->second;
  if (open_.size() >= kMaxOpenJobs) {
    return absl::ResourceExhaustedError(absl::StrCat(
        "the hub's queue is at its limit of ", kMaxOpenJobs, " open jobs; wait, or cancel some"));
  }
  const uint32_t id = last_id_ + 1;
  job.mutable_proposal()->set_job(id);
  v1::JobStatus* const status = job.mutable_status();
  status->set_format_version(kJobStatusVersion);
  status->set_id(id);
  status->set_analyst(proposal.analyst());
  constexpr size_t kLongestTitle = 300;
  status->set_title(Abridged(proposal.study().title(), kLongestTitle));
  status->set_state("queued");
  status->set_submitted(proposal.submitted());
  for (const v1::Analysis& analysis : proposal.study().analyses()) {
    v1::JobStatus::Analysis* const entry = status->add_analyses();
    entry->set_name(analysis.name());
    entry->set_title(AnalysisTitle(analysis));
    entry->set_state(std::string(kPending));
  }
  SetUid(absl::StrCat(absl::ToUnixNanos(now)), &job);
  if (const absl::Status saved = Save(job); !saved.ok()) {
    store_->Discard(JobFile(id));
    return Failed("the hub did not accept the job: ", saved.message());
  }
  last_id_ = id;
  Index(&(jobs_[id] = std::move(job)));
  return id;
}

const v1::StoredJob* JobQueue::Find(uint32_t id) const {
  const auto found = jobs_.find(id);
  return found == jobs_.end() ? nullptr : &found->second;
}

bool JobQueue::IsPending(AnalysisId analysis) const {
  if (!open_.contains(analysis.job)) return false;
  const v1::JobStatus& status = jobs_.at(analysis.job).status();
  return analysis.index < status.analyses_size() &&
         status.analyses(analysis.index).state() == kPending;
}

std::vector<int> JobQueue::PendingAnalyses(uint32_t id) const {
  std::vector<int> pending;
  const v1::JobStatus& status = jobs_.at(id).status();
  for (int k = 0; k < status.analyses_size(); ++k) {
    if (status.analyses(k).state() == kPending) pending.push_back(k);
  }
  return pending;
}

absl::Status JobQueue::FinishAnalyses(uint32_t id, const std::vector<AnalysisEnd>& ends,
                                      const std::string& time) {
  v1::StoredJob job = jobs_.at(id);
  v1::JobStatus* const status = job.mutable_status();
  for (const AnalysisEnd& end : ends) {
    FLEXALADIN_CHECK(IsPending({id, end.index}));
    status->mutable_analyses(end.index)->MergeFrom(end.status);
    while (job.keys_size() <= end.index) job.add_keys();
    job.set_keys(end.index, end.key);
  }
  if (!HasPending(*status)) {
    const auto results = static_cast<int>(
        std::ranges::count_if(status->analyses(), &v1::JobStatus::Analysis::has_result));
    MarkEnded(results > 0 ? "done" : "failed", DescribeEnd(*status, results), time, status);
  }
  RETURN_IF_ERROR(Save(job));
  Index(&(jobs_.at(id) = std::move(job)));
  return absl::OkStatus();
}

absl::Status JobQueue::End(uint32_t id, const std::string& state, const std::string& message,
                           const std::string& time) {
  FLEXALADIN_CHECK(open_.contains(id) && !time.empty());
  v1::StoredJob& job = jobs_.at(id);
  MarkEnded(state, message, time, job.mutable_status());
  absl::Status saved = Save(job);
  if (!saved.ok()) unsaved_[id] = job;
  Index(&job);
  return saved;
}

absl::Status JobQueue::SaveAgain() {
  for (; !unsaved_.empty(); unsaved_.erase(unsaved_.begin()))
    RETURN_IF_ERROR(Save(unsaved_.begin()->second));
  return absl::OkStatus();
}

absl::Status JobQueue::Remove(uint32_t id) {
  FLEXALADIN_CHECK(!open_.contains(id));
  if (id == last_id_ && !MarkLastNumber().ok()) {
    // On a full disk, the outputs make room for the mark.
    DiscardOutputsOf(id);
    RETURN_IF_ERROR(MarkLastNumber());
  }
  RETURN_IF_ERROR(store_->Remove(JobFile(id)));
  DiscardOutputsOf(id);
  if (const auto removed = jobs_.extract(id)) Unindex(removed.mapped());
  damaged_.erase(id);
  unsaved_.erase(id);
  return absl::OkStatus();
}

absl::Status JobQueue::MarkLastNumber() {
  RETURN_IF_ERROR(store_->Write(RemovedJobFile(last_id_), ""));
  for (const uint32_t id : std::exchange(marked_, {last_id_})) {
    if (id != last_id_) store_->Discard(RemovedJobFile(id));
  }
  return absl::OkStatus();
}

void JobQueue::DiscardOutputsOf(uint32_t id) {
  const bool known = jobs_.contains(id);
  for (int k = 0; k < (known ? jobs_.at(id).status().analyses_size() : kMaxAnalyses); ++k) {
    DiscardOutput(store_, {id, k});
    if (!known) store_->Discard(CheckpointFile({id, k}));
  }
}

void JobQueue::AddJobWarnings(uint32_t id, v1::AnalysisOutput* output) {
  v1::StoredJob* const job = &jobs_.at(id);
  v1::Result* const result = output->mutable_result();
  output->set_fit_warnings(result->warnings_size());
  for (const v1::Result::Site& site : result->sites()) {
    if (!site.has_data()) continue;
    const v1::DataVersion& now = site.data();
    const auto earlier = last_data_.find({job->status().analyst(), site.name(), now.dataset()});
    bool changed =
        earlier == last_data_.end() ? now.number() > 1 : !SameMessage(earlier->second, now);
    bool known = false;
    for (const v1::StoredJob::Source& source : job->sources()) {
      if (source.site() != site.name() || source.data().dataset() != now.dataset()) continue;
      (SameMessage(source.data(), now) ? known : changed) = true;
    }
    if (!known) {
      v1::StoredJob::Source* const source = job->add_sources();
      source->set_site(site.name());
      *source->mutable_data() = now;
    }
    if (!changed) continue;
    result->add_warnings(absl::StrCat("the data of site ", Quoted(site.name()),
                                      " has changed: this is version ", now.number(),
                                      " of its file, from ", Abridged(now.since(), kMaxNameBytes)));
  }
}

absl::Status JobQueue::CheckHasResult(uint32_t id, uint32_t analysis) const {
  const v1::JobStatus& status = jobs_.at(id).status();
  if (std::cmp_less(analysis, status.analyses_size()) &&
      status.analyses(static_cast<int>(analysis)).has_result())
    return absl::OkStatus();
  return absl::NotFoundError(absl::StrCat("job ", id, " has no result for analysis ", analysis));
}

absl::StatusOr<v1::AnalysisOutput> JobQueue::Output(uint32_t id, uint32_t analysis) const {
  RETURN_IF_ERROR(CheckHasResult(id, analysis));
  return ReadOutput(*store_, {id, static_cast<int>(analysis)});
}

std::optional<AnalysisId> JobQueue::FindEqual(const std::string& key) const {
  const auto found = outputs_by_key_.find(key);
  return found == outputs_by_key_.end() ? std::nullopt : std::optional(found->second);
}

absl::Status JobQueue::Save(const v1::StoredJob& job) const {
  return WriteRecord(store_, JobFile(job.status().id()), job);
}

void JobQueue::Index(v1::StoredJob* job) {
  const uint32_t id = job->status().id();
  if (!job->token().empty()) tokens_[{job->status().analyst(), job->token()}] = id;
  for (int k = 0; k < job->keys_size(); ++k) {
    if (!job->keys(k).empty()) outputs_by_key_[job->keys(k)] = {id, k};
  }
  if (job->status().ended().empty()) {
    open_.insert(id);
    return;
  }
  open_.erase(id);
  ended_.emplace(job->status().ended(), id);
  for (const v1::StoredJob::Source& source : job->sources())
    last_data_[{job->status().analyst(), source.site(), source.data().dataset()}] = source.data();
  v1::StoredJob summary;
  summary.mutable_status()->Swap(job->mutable_status());
  summary.set_token(job->token());
  *summary.mutable_keys() = job->keys();
  job->Swap(&summary);
}

void JobQueue::Unindex(const v1::StoredJob& job) {
  const uint32_t id = job.status().id();
  tokens_.erase({job.status().analyst(), job.token()});
  ended_.erase({job.status().ended(), id});
  for (const std::string& key : job.keys()) {
    if (FindEqual(key).value_or(AnalysisId()).job == id) outputs_by_key_.erase(key);
  }
}

}  // namespace flexaladin::server
