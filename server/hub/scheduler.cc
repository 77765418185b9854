#include "server/hub/scheduler.h"

#include <algorithm>
#include <optional>
#include <tuple>

#include "common/study/study.h"
#include "common/util/status.h"
#include "common/util/text.h"
#include "server/hub/start_from.h"

namespace flexaladin::server {

absl::Status CheckNoneRemoved(const std::vector<std::string>& sites,
                              const std::set<std::string>& removed) {
  for (const std::string& site : removed) {
    if (std::ranges::binary_search(sites, site))
      return Failed("site ", Quoted(site), " was removed from the hub");
  }
  return absl::OkStatus();
}

Scheduler::Decisions Scheduler::Decide(const UnderWay& under_way,
                                       const std::set<std::string>& removed, bool may_start,
                                       absl::Time now) {
  wake_ = absl::InfiniteFuture();
  UpdateJobs();
  Decisions decisions;
  for (const auto& [id, job] : jobs_) FindReady(id, under_way, removed, now, &decisions);
  const auto has_ready = [](const auto& each) { return !each.second.ready.empty(); };
  if (may_start && std::ranges::any_of(jobs_, has_ready)) StartReady(under_way, now, &decisions);
  return decisions;
}

void Scheduler::UpdateJobs() {
  std::erase_if(jobs_, [&](const auto& each) { return !queue_->open().contains(each.first); });
  std::map<std::string, uint64_t> last_turn;
  for (const uint32_t id : queue_->open()) {
    const v1::Proposal& proposal = queue_->Find(id)->proposal();
    last_turn[proposal.analyst()] = last_turn_[proposal.analyst()];
    Job& job = jobs_[id];
    job.analyst = proposal.analyst();
    for (auto k = static_cast<int>(job.analyses.size()); k < proposal.study().analyses_size();
         ++k) {
      const JobOptions options = ToJobOptions(proposal.study().analyses(k)).value_or(JobOptions());
      const Needs needs{SitesOf(proposal, k), !options.workload.empty()};
      const size_t place = std::ranges::find(job.needs, needs) - job.needs.begin();
      if (place == job.needs.size()) job.needs.push_back(needs);
      job.analyses.push_back(
          {.needs = place,
           .patience = options.patience,
           .predicted = FindPredicted(proposal.study(), k).value_or(std::vector<int>())});
    }
  }
  last_turn_ = std::move(last_turn);
}

void Scheduler::FindReady(uint32_t id, const UnderWay& under_way,
                          const std::set<std::string>& removed, absl::Time now,
                          Decisions* decisions) {
  Job& job = jobs_.at(id);
  job.ready.clear();
  job.why_queued.clear();
  job.running = 0;
  std::vector<ApprovalTracker::Readiness> readiness;
  readiness.reserve(job.needs.size());
  for (const Needs& needs : job.needs)
    readiness.push_back(approvals_->ReadinessFor(id, needs.sites));
  for (const int k : queue_->PendingAnalyses(id)) {
    Analysis& analysis = job.analyses[k];
    const absl::Time since = std::exchange(analysis.held_up_since, absl::InfiniteFuture());
    if (under_way.contains({id, k})) continue;
    const ApprovalTracker::Readiness& sites = readiness[analysis.needs];
    const std::optional<AnalysisId> start =
        FindStartOf(queue_->Find(id)->proposal(), k, *queue_).value_or(std::nullopt);
    const absl::Duration patience = patient_ ? analysis.patience : absl::ZeroDuration();
    if (absl::Status kept = CheckNoneRemoved(job.needs[analysis.needs].sites, removed);
        !kept.ok()) {
      decisions->fail.emplace_back(AnalysisId{id, k}, std::move(kept));
    } else if (start && queue_->IsPending(*start)) {
      if (start->job != id)
        job.why_queued = absl::StrCat("it starts from job ", start->job, ", which has yet to end");
    } else if (std::ranges::any_of(analysis.predicted, [&](int earlier) {
                 return queue_->IsPending({id, earlier});
               })) {
      continue;
    } else if (sites.offline.empty() || sites.awaits_staff) {
      if (sites.ready) job.ready.push_back(k);
    } else if (now < std::min(since, now) + patience) {
      analysis.held_up_since = std::min(since, now);
      wake_ = std::min(wake_, analysis.held_up_since + patience);
    } else {
      decisions->fail.emplace_back(
          AnalysisId{id, k},
          absl::UnavailableError(absl::StrCat(ListQuoted(sites.offline), " did not connect within ",
                                              Brief(patience), " (--patience)")));
    }
  }
}

void Scheduler::Load::Add(uint32_t id, const Job& job, const Needs& needs) {
  hub.Add(job.analyst, id);
  for (const std::string& site : needs.sites) {
    analyses[site].Add(job.analyst, id);
    if (needs.has_workload) workloads[site].Add(job.analyst, id);
  }
}

void Scheduler::StartReady(const UnderWay& under_way, absl::Time now, Decisions* decisions) {
  Load load;
  for (const auto& [analysis, stage] : under_way) {
    if (stage == Stage::kEnding) continue;
    Job& job = jobs_.at(analysis.job);
    load.Add(analysis.job, job, job.needs[job.analyses[analysis.index].needs]);
    if (stage == Stage::kRunning) ++job.running;
  }
  while (const uint32_t id = NextInTurn(load)) {
    Job& job = jobs_.at(id);
    const size_t needs = job.analyses[job.ready.front()].needs;
    if (now < job.retry_at) {
      job.why_queued = job.why_no_room;
      wake_ = std::min(wake_, job.retry_at);
      decisions->lacks_room = true;
      job.ready.clear();
    } else if (job.running >= job.window.size()) {
      job.ready.clear();
    } else if (std::string limit = LimitReached(id, job.needs[needs], &load); !limit.empty()) {
      job.why_queued = std::move(limit);
      decisions->lacks_room = true;
      std::erase_if(job.ready, [&](int k) { return job.analyses[k].needs == needs; });
    } else {
      decisions->start.push_back({id, job.ready.front()});
      job.ready.pop_front();
      ++job.running;
      load.Add(id, job, job.needs[needs]);
      last_turn_[job.analyst] = ++turns_;
    }
  }
}

uint32_t Scheduler::NextInTurn(const Load& load) const {
  std::optional<std::tuple<uint32_t, uint64_t, uint32_t, uint32_t>> first;
  for (const auto& [id, job] : jobs_) {
    if (job.ready.empty()) continue;
    const std::tuple rank(load.hub.OfAnalyst(job.analyst), last_turn_.at(job.analyst),
                          load.hub.OfJob(id), id);
    if (!first || rank < *first) first = rank;
  }
  return first ? std::get<3>(*first) : 0;
}

std::string Scheduler::LimitReached(uint32_t id, const Needs& needs, Load* load) const {
  const std::string& analyst = jobs_.at(id).analyst;
  if (!load->hub.Admits(max_analyses_, analyst, id))
    return "it waits for its turn at the hub (--max-analyses)";
  for (const std::string& site : needs.sites) {
    const ApprovalTracker::Capacity capacity = approvals_->CapacityOf(site);
    const bool has_slot = load->analyses[site].Admits(capacity.analyses, analyst, id);
    if (has_slot &&
        (!needs.has_workload || load->workloads[site].Admits(capacity.workloads, analyst, id)))
      continue;
    return absl::StrCat("it waits for its turn at site ", Quoted(site),
                        has_slot ? " (--max-workloads)" : " (--max-analyses)");
  }
  return "";
}

std::string Scheduler::WhyQueued(uint32_t job) const {
  return jobs_.contains(job) ? jobs_.at(job).why_queued : "";
}

bool Scheduler::OnAnswerTime(AnalysisId analysis, absl::Duration time, absl::Duration deadline) {
  return jobs_.at(analysis.job).window.OnAnswerTime(analysis.index, time, deadline);
}

void Scheduler::OnNoRoom(AnalysisId analysis, const std::string& why, int others,
                         absl::Time retry_at) {
  Job& job = jobs_.at(analysis.job);
  job.window.LimitTo(others);
  job.why_no_room = why;
  if (others == 0) job.retry_at = retry_at;
}

void Scheduler::OnRoomFreed() {
  for (auto& [id, job] : jobs_) job.retry_at = absl::InfinitePast();
}

}  // namespace flexaladin::server
