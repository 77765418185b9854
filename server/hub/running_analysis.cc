#include "server/hub/running_analysis.h"

#include <algorithm>
#include <bit>
#include <set>
#include <utility>

#include "common/study/study.h"
#include "common/util/sha256.h"
#include "common/util/status.h"
#include "server/analysis/make_result.h"
#include "server/job/site_results.h"
#include "server/storage/checkpoint_format.h"
#include "server/storage/trace.h"

namespace flexaladin::server {
namespace {

// An analysis that ends sooner is quicker to do again than to save.
constexpr absl::Duration kTimeToFirstSave = absl::Milliseconds(100);

bool GivesSitesResults(const AnalysisPlan& plan) {
  return plan.has_workload() || plan.options.model == "opf";
}

absl::StatusOr<std::shared_ptr<const v1::EarlierModel>> WithFit(v1::EarlierModel model,
                                                                AnalysisId source,
                                                                const Store& store) {
  ASSIGN_OR_RETURN(const v1::AnalysisOutput output, ReadOutput(store, source));
  *model.mutable_design() = output.result().predictor().design();
  *model.mutable_parameters() = output.result().predictor().parameters();
  model.set_rows(output.result().rows());
  return std::make_shared<const v1::EarlierModel>(std::move(model));
}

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

absl::StatusOr<AnalysisPlan> AnalysisPlan::For(AnalysisId id, const JobQueue& queue,
                                               const std::string& release) {
  // Raise it with each correction that changes results, so that no earlier one is repeated.
  constexpr int kCorrections = 2;
  const v1::Proposal& proposal = queue.Find(id.job)->proposal();
  AnalysisPlan plan{.id = id,
                    .uid = proposal.uid(),
                    .settings = proposal.study().analyses(id.index),
                    .sites = SitesOf(proposal, id.index),
                    .label = absl::StrCat("job ", id.job),
                    // An analyst must not learn what others have asked.
                    .salt = absl::StrCat(release, " ", kCorrections, "\n", proposal.analyst()),
                    .refit = queue.Find(id.job)->refit()};
  if (!plan.settings.name().empty())
    absl::StrAppend(&plan.label, ": ", Quoted(plan.settings.name()));
  ASSIGN_OR_RETURN(plan.options, ToJobOptions(proposal.study(), id.index));
  plan.options.agents = static_cast<int>(plan.sites.size());
  plan.options.allow_sites = plan.sites;
  ASSIGN_OR_RETURN(const std::optional<AnalysisId> earlier, FindStartOf(proposal, id.index, queue));
  if (earlier) {
    ASSIGN_OR_RETURN(plan.start, SourceOf(*earlier, queue));
  }
  const auto& analyses = queue.Find(id.job)->status().analyses();
  for (const auto& model : plan.options.earlier) {
    const auto found = std::ranges::find(analyses, model->name(), &v1::JobStatus::Analysis::name);
    if (!IsCompleteStatus(found->state()))
      return Failed("it rests on ", Quoted(model->name()), ", whose status is ",
                    Quoted(found->state()));
    plan.earlier.push_back({id.job, static_cast<int>(found - analyses.begin())});
  }
  return plan;
}

RunningAnalysis::RunningAnalysis(const AnalysisPlan* plan, Store* store, absl::Time now)
    : plan_(*plan),
      store_(store),
      // No profile shows that a workload's code and data are still the same, and only a site that
      // takes part has its region's solution.
      may_repeat_(!plan->refit && !GivesSitesResults(*plan)),
      next_save_(now + kTimeToFirstSave) {}

absl::StatusOr<std::unique_ptr<RunningAnalysis>> RunningAnalysis::Start(const AnalysisPlan* plan,
                                                                        Store* store,
                                                                        absl::Time now) {
  std::unique_ptr<RunningAnalysis> made(new RunningAnalysis(plan, store, now));
  JobOptions job = plan->options;
  if (plan->start) {
    ASSIGN_OR_RETURN(job.start, LoadStart(*plan->start, *store));
  }
  for (size_t k = 0; k < plan->earlier.size(); ++k) {
    ASSIGN_OR_RETURN(job.earlier[k], WithFit(*job.earlier[k], plan->earlier[k], *store));
    made->earlier_hashes_ += Sha256(job.earlier[k]->SerializeAsString());
  }
  if (const absl::Status resumed = made->Resume(job, now); !resumed.ok()) {
    made->effects_.Note(Severity::kWarning, "starting again, since the checkpoint ",
                        store->PathOf(CheckpointFile(plan->id)),
                        " is of no use: ", resumed.message());
  }
  if (made->run_ == nullptr) {
    ASSIGN_OR_RETURN(made->run_, StartRun(job, nullptr, {}, &made->effects_, now));
  }
  return made;
}

absl::Status RunningAnalysis::Resume(const JobOptions& job, absl::Time now) {
  ASSIGN_OR_RETURN(const std::optional<std::string> bytes, store_->Read(CheckpointFile(plan_.id)));
  if (!bytes) return absl::OkStatus();
  ASSIGN_OR_RETURN(const Snapshot saved, DecodeCheckpoint(*bytes));
  std::set<std::string> names = saved.Sites();
  for (const v1::Result::Absentee& absentee : saved.header.sitting_out())
    names.insert(absentee.site());
  if (!std::ranges::equal(names, plan_.sites)) return Failed("it has other sites");
  ASSIGN_OR_RETURN(run_, StartRun(job, &saved, {}, &effects_, now));
  history_ = History::From(saved.header.course());
  rows_ = saved.header.course().rows();
  saved_rounds_ = run_->rounds();
  effects_.Note(Severity::kInfo, "resuming after round ", run_->rounds());
  return absl::OkStatus();
}

// A site's answer is held as it came, decoded, and once more as its stored report. A Hessian that
// travels as a triangle is decoded to a square, and the step needs a few more of those.
double RunningAnalysis::MemoryNeeded() const {
  constexpr double kCopiesOfEachAnswer = 5;
  constexpr double kCopiesForStep = 10;
  if (!run_->roster().started()) return 0;
  double total = 0;
  double longest = 0;
  for (const std::string& site : plan_.sites) {
    if (!HoldsItsData(site)) continue;
    const auto answer = static_cast<double>(run_->ExpectedAnswerBytes(site));
    total += answer;
    longest = std::max(longest, answer);
  }
  return kCopiesOfEachAnswer * total + kCopiesForStep * longest;
}

std::set<std::string> RunningAnalysis::Awaited(const v1::RunStatus& status) const {
  std::set<std::string> awaited;
  for (const v1::RunStatus::Site& site : status.sites()) {
    if (site.awaited()) awaited.insert(site.name());
  }
  if (run_->roster().started()) return awaited;
  awaited.insert(plan_.sites.begin(), plan_.sites.end());
  for (const v1::RunStatus::Site& site : status.sites()) {
    if (site.state() != "offline") awaited.erase(site.name());
  }
  for (const auto& [name, absentee] : run_->roster().absentees()) awaited.erase(name);
  return awaited;
}

void RunningAnalysis::OnRestart(const std::string& name, const std::string& why, absl::Time now) {
  // A site in a loop of restarts must not fill the log.
  if (std::has_single_bit(restarts_.Add(name, why)))
    effects_.Note(Severity::kWarning, restarts_.Describe(name));
  run_->OnDeparture(name);
  if (!run_->roster().started()) start_by_ = std::min(start_by_, now + plan_.options.patience);
}

void RunningAnalysis::OnTime(absl::Time now) {
  if (run_->roster().started()) start_by_ = absl::InfiniteFuture();
  if (now >= start_by_)
    return run_->Abort(absl::UnavailableError("the workloads did not all start within --patience"));
  if (!unsaved_ || now < next_save_) return run_->OnTime(now);
  // The checkpoint is saved before the run moves on, so that the time it takes counts against no
  // deadline. The rounds wait for it, so a large one is saved less often.
  constexpr double kBytesPerSecond = 1e7;
  next_save_ = now + absl::Seconds(1 + SaveCheckpoint() / kBytesPerSecond);
}

absl::Time RunningAnalysis::NextWake() const {
  if (has_ended() || awaits_repeat()) return absl::InfiniteFuture();
  return std::min({run_->NextWake(), start_by_, unsaved_ ? next_save_ : absl::InfiniteFuture()});
}

Effects RunningAnalysis::TakeEffects() {
  constexpr size_t kMostRowBytes = size_t{2} << 20;
  Effects effects = std::exchange(effects_, {});
  unsaved_ |= effects.progressed;
  for (Effects::Notice& notice : effects.notices)
    notice.text = absl::StrCat(plan_.label, ": ", notice.text);
  for (RoundSummary& round : effects.rounds) {
    history_.Add(round);
    if (rows_.size() < kMostRowBytes) rows_ += TraceRow(round);
    round.label = plan_.label;
  }
  return effects;
}

double RunningAnalysis::SaveCheckpoint() {
  std::optional<Snapshot> snapshot = run_->TakeSnapshot();
  if (!std::exchange(unsaved_, false) || !snapshot) return 0;
  *snapshot->header.mutable_course() = HistorySoFar();
  double size = 0;
  const absl::Status saved = store_->Replace(CheckpointFile(plan_.id), [&](const ByteSink& sink) {
    return EncodeCheckpoint(*snapshot, [&](absl::string_view bytes) {
      size += static_cast<double>(bytes.size());
      return sink(bytes);
    });
  });
  if (!saved.ok() && saved != last_save_)
    effects_.Note(Severity::kWarning, saved.message(), "; it goes on, but cannot resume from here");
  last_save_ = saved;
  saved_rounds_ = run_->rounds();
  return size;
}

v1::Course RunningAnalysis::HistorySoFar() const {
  v1::Course course;
  history_.CopyTo(&course);
  course.set_rows(rows_);
  return course;
}

std::string RunningAnalysis::Key() const {
  v1::Analysis settings = plan_.settings;
  // These settings decide how long the rounds take, and not where they end.
  settings.clear_name();
  settings.clear_deadline();
  settings.clear_late_answers();
  settings.clear_patience();
  std::string hashes = Sha256(plan_.salt) + Sha256(settings.SerializeAsString()) + earlier_hashes_;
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

// The sites have shown their data by now, under their rules as they are today.
void RunningAnalysis::Repeat(std::optional<AnalysisId> earlier) {
  may_repeat_ = false;
  if (!earlier) return;
  absl::StatusOr<v1::AnalysisOutput> output = ReadOutput(*store_, *earlier);
  if (!output.ok())
    return effects_.Note(Severity::kWarning, "fitting it again, since job ", earlier->job,
                         "'s result cannot be read");
  v1::Result* const result = output->mutable_result();
  while (std::cmp_greater(result->warnings_size(), output->fit_warnings()))
    result->mutable_warnings()->RemoveLast();
  result->set_repeated(true);
  std::map<std::string, v1::DataVersion> versions;
  for (const auto& [name, member] : run_->roster().members()) {
    if (member.profile->has_data()) versions[name] = member.profile->data();
    for (const v1::Profile::Member& each : member.profile->members()) {
      if (each.has_data()) versions[each.name()] = each.data();
    }
  }
  for (v1::Result::Site& site : *result->mutable_sites()) {
    if (versions.contains(site.name())) *site.mutable_data() = versions.at(site.name());
  }
  repeated_ = *std::move(output);
}

AnalysisOutcome RunningAnalysis::TakeOutcome() {
  if (repeated_) return {*std::move(repeated_), Key()};
  AnalysisOutcome outcome{Output()};
  if (!outcome.output.ok()) return outcome;
  const v1::Result& result = outcome.output->result();
  if (result.has_training()) outcome.trained = run_->TakeSnapshot();
  if (!GivesSitesResults(plan_)) {
    if (IsComplete(result)) outcome.key = Key();
    return outcome;
  }
  const SiteResults parts(result);
  for (const std::string& site : plan_.sites) {
    if (HoldsItsData(site)) outcome.site_results[site] = parts.For(site);
  }
  return outcome;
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
  if (plan_.has_workload())
    *output.mutable_result()->mutable_workload() = DescribeWorkload(plan_.options);
  *output.mutable_course() = HistorySoFar();
  return output;
}

}  // namespace flexaladin::server
