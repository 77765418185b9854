#include "server/hub/job_queue.h"

#include <algorithm>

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

bool IsWhole(const v1::StoredJob& job, uint32_t id) {
  const int analyses = job.status().analyses_size();
  return job.status().id() == id && job.proposal().job() == id &&
         job.proposal().study().analyses_size() == analyses &&
         job.keys_size() + (job.status().ended().empty() ? 1 : 0) <= analyses;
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

}  // namespace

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
      Log(Severity::kWarning, absl::StrCat(read.message(), "; the job is left out"));
      continue;
    }
    RETURN_IF_ERROR(read);
    if (job.status().uid().empty()) SetUid(job.status().submitted(), &job);
    queue.Index(&(queue.jobs_[id] = std::move(job)));
  }
  return queue;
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
    entry->set_state("pending");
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

absl::Status JobQueue::FinishAnalysis(uint32_t id, absl::StatusOr<v1::AnalysisOutput> output,
                                      const std::string& key, const std::string& time) {
  FLEXALADIN_CHECK(open_.contains(id));
  v1::StoredJob& job = jobs_.at(id);
  const int index = job.keys_size();
  if (output.ok()) {
    output->set_fit_warnings(output->result().warnings_size());
    WarnOfChangedData(&job, output->mutable_result());
    const absl::Status saved = WriteRecord(store_, OutputFile({id, index}), *output);
    if (!saved.ok()) output = Failed("the hub could not keep the result: ", saved.message());
  }
  v1::JobStatus::Analysis* const entry = job.mutable_status()->mutable_analyses(index);
  entry->set_has_result(output.ok());
  entry->set_state(output.ok() ? output->result().status() : "failed");
  entry->set_error(Abridged(output.status().message(), 2 * kMaxFailureBytes));
  entry->set_rounds(output.ok() ? output->result().rounds() : 0);
  entry->set_repeated(output.ok() && output->result().repeated());
  job.add_keys(output.ok() ? key : "");
  if (job.keys_size() < job.status().analyses_size()) {
    Index(&job);
    return Save(job);
  }
  const auto results = static_cast<int>(
      std::ranges::count_if(job.status().analyses(), &v1::JobStatus::Analysis::has_result));
  return End(id, results > 0 ? "done" : "failed", DescribeEnd(job.status(), results), time);
}

absl::Status JobQueue::End(uint32_t id, const std::string& state, const std::string& message,
                           const std::string& time) {
  FLEXALADIN_CHECK(open_.contains(id) && !time.empty());
  v1::StoredJob& job = jobs_.at(id);
  v1::JobStatus* const status = job.mutable_status();
  status->set_state(state);
  status->set_message(message);
  status->set_ended(time);
  for (int k = job.keys_size(); k < status->analyses_size(); ++k)
    status->mutable_analyses(k)->set_state("skipped");
  absl::Status saved = Save(job);
  Index(&job);
  return saved;
}

void JobQueue::WarnOfChangedData(v1::StoredJob* job, v1::Result* result) const {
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

absl::StatusOr<v1::AnalysisOutput> JobQueue::Output(uint32_t id, uint32_t analysis) const {
  const v1::JobStatus& status = jobs_.at(id).status();
  if (analysis >= static_cast<uint32_t>(status.analyses_size()) ||
      !status.analyses(static_cast<int>(analysis)).has_result()) {
    return absl::NotFoundError(absl::StrCat("job ", id, " has no result for analysis ", analysis));
  }
  return ReadOutput(*store_, {id, static_cast<int>(analysis)});
}

absl::Status JobQueue::SaveWeights(uint32_t id, const ByteSource& write,
                                   v1::AnalysisOutput* output) {
  return WriteWeights(store_, {id, NextAnalysis(id)}, write, output);
}

absl::StatusOr<std::string> JobQueue::ReadWeights(uint32_t id, uint32_t analysis, size_t offset,
                                                  size_t most) const {
  ASSIGN_OR_RETURN(const v1::AnalysisOutput output, Output(id, analysis));
  return server::ReadWeights(*store_, {id, static_cast<int>(analysis)}, output, offset, most);
}

std::optional<v1::AnalysisOutput> JobQueue::FindEqual(const std::string& key) const {
  const auto found = outputs_.find(key);
  if (found == outputs_.end()) return std::nullopt;
  absl::StatusOr<v1::AnalysisOutput> output = Output(found->second.first, found->second.second);
  if (!output.ok()) return std::nullopt;
  auto& warnings = *output->mutable_result()->mutable_warnings();
  while (static_cast<uint32_t>(warnings.size()) > output->fit_warnings()) warnings.RemoveLast();
  return *std::move(output);
}

absl::Status JobQueue::Save(const v1::StoredJob& job) const {
  return WriteRecord(store_, JobFile(job.status().id()), job);
}

void JobQueue::Index(v1::StoredJob* job) {
  const uint32_t id = job->status().id();
  if (!job->token().empty()) tokens_[{job->status().analyst(), job->token()}] = id;
  for (int k = 0; k < job->keys_size(); ++k) {
    if (!job->keys(k).empty()) outputs_[job->keys(k)] = {id, k};
  }
  if (job->status().ended().empty()) {
    open_.insert(id);
    return;
  }
  open_.erase(id);
  for (const v1::StoredJob::Source& source : job->sources())
    last_data_[{job->status().analyst(), source.site(), source.data().dataset()}] = source.data();
  v1::StoredJob summary;
  summary.mutable_status()->Swap(job->mutable_status());
  job->Swap(&summary);
}

}  // namespace flexaladin::server
