#include "server/hub/result_writer.h"

#include <algorithm>
#include <new>
#include <utility>
#include <vector>

#include "common/util/text.h"
#include "server/output/job_text.h"
#include "server/storage/safetensors.h"

namespace flexaladin::server {

void ResultWriter::Add(AnalysisId analysis, AnalysisOutcome outcome) {
  if (outcome.output.ok()) queue_->AddJobWarnings(analysis.job, &*outcome.output);
  Entry& entry = entries_[analysis];
  entry.end = AnalysisEnd::Of(analysis.index, outcome.output, outcome.key);
  entry.outcome = std::move(outcome);
}

std::vector<AnalysisId> ResultWriter::Held() const {
  std::vector<AnalysisId> held;
  held.reserve(entries_.size());
  for (const auto& [analysis, entry] : entries_) held.push_back(analysis);
  return held;
}

void ResultWriter::WriteOutput(AnalysisId analysis, Entry* entry) const try {
  v1::AnalysisOutput* const output = &entry->outcome.output.value();
  entry->written = absl::OkStatus();
  if (const std::optional<Snapshot>& trained = entry->outcome.trained)
    entry->written = WriteWeights(store_, analysis,
                                  std::bind_front(WriteSafetensors, std::cref(*trained)), output);
  if (entry->written.ok()) entry->written = WriteRecord(store_, OutputFile(analysis), *output);
  if (entry->written.ok()) entry->outcome = AnalysisOutcome();
} catch (const std::bad_alloc&) {
  entry->outcome = AnalysisOutcome();
  entry->written = absl::OkStatus();
  entry->end = AnalysisEnd::Of(analysis.index,
                               absl::ResourceExhaustedError("the hub ran out of memory"), "");
}

void ResultWriter::AdvanceEntry(AnalysisId analysis, Entry* entry, bool retries) {
  using enum Entry::State;
  if (entry->state == kUnwritten || (entry->state == kRefused && retries)) {
    entry->state = kWriting;
    if (entry->outcome.output.ok())
      entry->task = Task(executor_, [this, analysis, entry] { WriteOutput(analysis, entry); });
  }
  if (entry->state != kWriting || !entry->task.done()) return;
  entry->state = entry->written.ok() ? kWritten : kRefused;
  output_failures_.erase(analysis);
  if (!entry->written.ok()) output_failures_[analysis] = entry->written;
}

bool ResultWriter::OnTime(absl::Time now, absl::Time calendar) {
  constexpr absl::Duration kTimeBetweenTries = absl::Seconds(1);
  const bool retries = now >= retry_at_;
  if (retries) retry_at_ = absl::InfiniteFuture();
  for (auto& [analysis, entry] : entries_) AdvanceEntry(analysis, &entry, retries);
  // A job that has ended meanwhile has no use for its outputs.
  std::erase_if(entries_, [&](const auto& each) {
    if (each.second.state == Entry::State::kWriting || queue_->IsPending(each.first)) return false;
    DiscardOutput(store_, each.first);
    output_failures_.erase(each.first);
    return true;
  });
  bool changed = false;
  if (retries || record_failure_.ok()) {
    record_failure_ = queue_->SaveAgain();
    changed = RecordEnds(Timestamp(calendar));
  }
  changed |= UpdateFailure();
  if (!failure_.ok()) retry_at_ = std::min(retry_at_, now + kTimeBetweenTries);
  return changed;
}

bool ResultWriter::RecordEnds(const std::string& time) {
  std::map<uint32_t, std::vector<AnalysisEnd>> by_job;
  for (const auto& [analysis, entry] : entries_) {
    if (entry.state == Entry::State::kWritten) by_job[analysis.job].push_back(entry.end);
  }
  bool recorded = false;
  for (const auto& [job, ends] : by_job) {
    const absl::Status saved = queue_->FinishAnalyses(job, ends, time);
    record_failure_.Update(saved);
    if (!saved.ok()) continue;
    recorded = true;
    for (const AnalysisEnd& end : ends) {
      entries_.erase({job, end.index});
      store_->Discard(CheckpointFile({job, end.index}));
      effects_->Note(end.status.has_result() ? Severity::kInfo : Severity::kWarning, "job ", job,
                     ": ", DescribeAnalysis(queue_->Find(job)->status().analyses(end.index)));
    }
  }
  return recorded;
}

bool ResultWriter::UpdateFailure() {
  const absl::Status failure =
      output_failures_.empty() ? record_failure_ : output_failures_.begin()->second;
  if (failure.ok() == failure_.ok()) return false;
  failure_ = failure;
  if (failure.ok()) {
    effects_->Note(Severity::kInfo, "the hub can write again, and goes on");
  } else {
    effects_->Note(Severity::kError, "the hub is paused: ", failure.message(),
                   "; it holds its results, and goes on once it can write them");
  }
  return true;
}

absl::Time ResultWriter::NextWake() const {
  using enum Entry::State;
  for (const auto& [analysis, entry] : entries_) {
    if (entry.state == kUnwritten || (entry.state == kWriting && entry.task.done()))
      return absl::InfinitePast();
  }
  return retry_at_;
}

void ResultWriter::AwaitWrites() {
  for (auto& [analysis, entry] : entries_) {
    AdvanceEntry(analysis, &entry, /*retries=*/true);
    entry.task.Wait();
  }
}

}  // namespace flexaladin::server
