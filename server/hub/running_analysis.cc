#include "server/hub/running_analysis.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <set>
#include <utility>

#include "common/study/study.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "server/storage/checkpoint_format.h"
#include "server/storage/trace.h"

namespace flexaladin::server {
namespace {

// An analysis that ends sooner is quicker to do again than to save.
constexpr absl::Duration kTimeToFirstSave = absl::Milliseconds(100);

v1::Result::Workload DescribeWorkload(const JobOptions& job) {
  v1::Result::Workload workload;
  workload.set_name(job.workload);
  for (const auto& [key, value] : job.params) {
    v1::Result::Workload::Param* const param = workload.add_params();
    param->set_key(key);
    param->set_value(value);
  }
  if (!job.start_from.empty()) workload.set_start_from(job.start_from);
  return workload;
}

}  // namespace

RunningAnalysis::RunningAnalysis(const v1::Proposal& proposal, int analysis, uint64_t serial,
                                 Store* store, absl::Time now)
    : settings_(proposal.study().analyses(analysis)),
      sites_(SitesOf(proposal, analysis)),
      store_(store),
      next_save_(now + kTimeToFirstSave) {
  assignment_.set_job(proposal.job());
  assignment_.set_uid(proposal.uid());
  assignment_.set_analysis(analysis);
  assignment_.set_serial(serial);
}

absl::StatusOr<std::unique_ptr<RunningAnalysis>> RunningAnalysis::Start(
    const v1::Proposal& proposal, int analysis, uint64_t serial,
    std::shared_ptr<const StartingPoint> start, Store* store, absl::Time now) {
  std::unique_ptr<RunningAnalysis> made(
      new RunningAnalysis(proposal, analysis, serial, store, now));
  JobOptions& job = made->job_;
  ASSIGN_OR_RETURN(job, ToJobOptions(made->settings_));
  job.agents = static_cast<int>(made->sites_.size());
  job.allow_sites = made->sites_;
  job.start = std::move(start);
  if (const absl::Status resumed = made->Resume(now); !resumed.ok()) {
    made->effects_.Note(Severity::kWarning,
                        "starting again, since the checkpoint is of no use: ", resumed.message());
  }
  if (made->run_ == nullptr) {
    ASSIGN_OR_RETURN(made->run_, StartRun(job, nullptr, {}, &made->effects_, now));
  }
  return made;
}

absl::Status RunningAnalysis::Resume(absl::Time now) {
  ASSIGN_OR_RETURN(const std::optional<std::string> bytes,
                   store_->Read(CheckpointFile({job(), analysis()})));
  if (!bytes) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Snapshot saved, DecodeCheckpoint(*bytes));
  std::set<std::string> names = saved.Sites();
  for (const v1::Result::Absentee& absentee : saved.header.sitting_out())
    names.insert(absentee.site());
  if (!std::ranges::equal(names, sites_)) return Failed("it has other sites");
  ASSIGN_OR_RETURN(run_, StartRun(job_, &saved, {}, &effects_, now));
  history_ = History::From(saved.header.course());
  rows_ = saved.header.course().rows();
  shown_rounds_ = run_->rounds();
  effects_.Note(Severity::kInfo, "resuming after round ", run_->rounds());
  return absl::OkStatus();
}

void RunningAnalysis::Forget(Store* store, uint32_t job, int analysis) {
  store->Discard(CheckpointFile({job, analysis}));
}

void RunningAnalysis::Invite(const std::string& name, LinkId link) {
  *run_->Invite(name, link)->mutable_assignment() = assignment_;
}

void RunningAnalysis::OnRestart(const std::string& name, const std::string& why, absl::Time now) {
  // A site in a loop of restarts must not fill the log.
  if (std::has_single_bit(restarts_.Add(name, why)))
    effects_.Note(Severity::kWarning, restarts_.Describe(name));
  run_->OnDeparture(name);
  if (!run_->roster().started()) start_by_ = std::min(start_by_, now + job_.patience);
}

void RunningAnalysis::OnTime(absl::Time now) {
  if (run_->roster().started()) start_by_ = absl::InfiniteFuture();
  if (now >= start_by_)
    return run_->Abort(absl::UnavailableError("the workloads did not all start within --patience"));
  // Saved before the run moves on, so that the time it takes counts against no deadline.
  if (unsaved_ && now >= next_save_) return SaveCheckpoint(now);
  run_->OnTime(now);
}

absl::Time RunningAnalysis::NextWake() const {
  return std::min({run_->NextWake(), start_by_, unsaved_ ? next_save_ : absl::InfiniteFuture()});
}

void RunningAnalysis::Flush(Effects* effects) {
  constexpr size_t kMostRowBytes = size_t{2} << 20;
  Effects own = std::exchange(effects_, {});
  unsaved_ |= own.progressed;
  std::ranges::move(own.messages, std::back_inserter(effects->messages));
  for (const Effects::Notice& notice : own.notices)
    effects->Note(notice.severity, "job ", job(), ": ", notice.text);
  for (RoundSummary& round : own.rounds) {
    history_.Add(round);
    if (rows_.size() < kMostRowBytes) rows_ += TraceRow(round);
    effects->rounds.push_back(std::move(round));
  }
}

void RunningAnalysis::SaveCheckpoint(absl::Time now) {
  // The hub waits for the disk, so a large checkpoint is saved less often.
  constexpr double kBytesPerSecond = 1e7;
  std::optional<Snapshot> snapshot = run_->TakeSnapshot();
  if (!std::exchange(unsaved_, false) || !snapshot) return;
  *snapshot->header.mutable_course() = HistorySoFar();
  double size = 0;
  const absl::Status saved =
      store_->Replace(CheckpointFile({job(), analysis()}), [&](const ByteSink& sink) {
        return EncodeCheckpoint(*snapshot, [&](absl::string_view bytes) {
          size += static_cast<double>(bytes.size());
          return sink(bytes);
        });
      });
  if (!saved.ok() && saved != last_save_)
    effects_.Note(Severity::kWarning, saved.message(), "; it goes on, but cannot resume from here");
  last_save_ = saved;
  shown_rounds_ = run_->rounds();
  next_save_ = now + absl::Seconds(1 + size / kBytesPerSecond);
}

v1::Course RunningAnalysis::HistorySoFar() const {
  v1::Course course;
  history_.CopyTo(&course);
  course.set_rows(rows_);
  return course;
}

std::string RunningAnalysis::Key(const std::string& salt) const {
  v1::Analysis settings = settings_;
  // These settings decide how long the rounds take, and not where they end.
  settings.clear_name();
  settings.clear_deadline();
  settings.clear_late_answers();
  settings.clear_patience();
  std::string hashes = Sha256(salt) + Sha256(settings.SerializeAsString());
  for (const auto& [name, member] : run_->roster().members()) {
    // A profile's fingerprint covers the cells that are used, so an edit elsewhere changes nothing.
    v1::Profile profile = *member.profile;
    profile.clear_data();
    for (v1::Profile::Member& each : *profile.mutable_members()) each.clear_data();
    absl::StrAppend(&hashes, Sha256(name), Sha256(profile.SerializeAsString()));
  }
  for (const auto& [name, absentee] : run_->roster().absentees())
    hashes += Sha256(absentee.SerializeAsString());
  return Sha256(hashes);
}

absl::StatusOr<v1::AnalysisOutput> RunningAnalysis::Output() const {
  const absl::StatusOr<v1::Result>& outcome = run_->outcome().value();
  if (!outcome.ok() && !restarts_.empty()) {
    return absl::Status(outcome.status().code(), absl::StrCat(outcome.status().message(), "; ",
                                                              ListSome(restarts_.Describe(), 3)));
  }
  v1::AnalysisOutput output;
  ASSIGN_OR_RETURN(*output.mutable_result(), outcome);
  for (const std::string& each : restarts_.Describe()) output.mutable_result()->add_warnings(each);
  if (has_workload()) *output.mutable_result()->mutable_workload() = DescribeWorkload(job_);
  *output.mutable_course() = HistorySoFar();
  return output;
}

}  // namespace flexaladin::server
