#include "server/hub/analysis_runner.h"

#include <algorithm>
#include <iterator>
#include <new>
#include <utility>

#include "common/net/protocol.h"

namespace flexaladin::server {
namespace {

constexpr absl::Duration kTimeBetweenProgress = absl::Seconds(1);

}  // namespace

AnalysisRunner::AnalysisRunner(AnalysisPlan plan, uint64_t serial, Store* store, Executor* executor,
                               absl::Time now)
    : plan_(std::move(plan)),
      serial_(serial),
      began_(now),
      store_(store),
      executor_(executor),
      next_progress_(now + kTimeBetweenProgress / 2) {
  view_.status.set_phase("joining");
}

const AnalysisRunner::Seat* AnalysisRunner::SeatOf(const std::string& site) const {
  const auto found = seats_.find(site);
  return found == seats_.end() ? nullptr : &found->second;
}

size_t AnalysisRunner::SizeLimit(const std::string& site) const {
  const auto found = size_limits_.find(site);
  return found == size_limits_.end() ? 0 : found->second;
}

void AnalysisRunner::Invite(const std::string& site, Seat seat) {
  seats_[site] = seat;
  events_.emplace_back([this, site, seat](RunningAnalysis& analysis) {
    v1::Assignment* const assignment = analysis.run().Invite(site, seat.link)->mutable_assignment();
    assignment->set_job(plan_.id.job);
    assignment->set_uid(plan_.uid);
    assignment->set_analysis(plan_.id.index);
    assignment->set_serial(serial_);
  });
}

// A site that follows the protocol never has more than a few answers waiting. Any beyond those
// count as lost.
bool AnalysisRunner::HasRoomFor(const std::string& site, size_t bytes) {
  constexpr size_t kAnswersQueued = 3;
  constexpr size_t kBytesOfEvent = 1000;
  return (queued_bytes_[site] += bytes + kBytesOfEvent) <=
         kAnswersQueued * std::max(SizeLimit(site), kMaxTableProfileBytes);
}

void AnalysisRunner::OnMessage(const std::string& site, v1::AgentMessage message, absl::Time now) {
  if (!HasRoomFor(site, message.ByteSizeLong())) return;
  if (!message.has_piece() && awaited_.erase(site) > 0) progress_outdated_ = true;
  events_.emplace_back(
      [site, message = std::move(message), now](RunningAnalysis& analysis) mutable {
        analysis.run().OnMessage(site, std::move(message), now);
      });
}

void AnalysisRunner::OnBadMessage(const std::string& site, const std::string& why, bool fatal) {
  if (!fatal && !HasRoomFor(site, why.size())) return;
  events_.emplace_back(
      [=](RunningAnalysis& analysis) { analysis.run().OnBadMessage(site, why, fatal); });
}

void AnalysisRunner::OnRestart(const std::string& site, const std::string& why, absl::Time now) {
  if (!HasRoomFor(site, why.size())) return;
  events_.emplace_back([=](RunningAnalysis& analysis) { analysis.OnRestart(site, why, now); });
  Invite(site, seats_.at(site));
}

void AnalysisRunner::OnDeparture(const std::string& site) {
  if (seats_.erase(site) == 0) return;
  events_.emplace_back([=](RunningAnalysis& analysis) { analysis.run().OnDeparture(site); });
}

void AnalysisRunner::LosePatience() {
  events_.emplace_back([](RunningAnalysis& analysis) { analysis.run().LosePatience(); });
}

void AnalysisRunner::Repeat(std::optional<AnalysisId> earlier) {
  // A site that has come or gone since may have changed the key.
  events_.emplace_back(
      [earlier, key = std::exchange(view_.key, std::nullopt)](RunningAnalysis& analysis) {
        if (analysis.awaits_repeat() && analysis.Key() == key) analysis.Repeat(earlier);
      });
}

void AnalysisRunner::Stop(bool may_resume) {
  stopping_ = true;
  abandoned_ = !may_resume && !step_.done();
  events_.clear();
  events_.emplace_back([=](RunningAnalysis& analysis) {
    if (may_resume) analysis.SaveCheckpoint();
  });
}

void AnalysisRunner::Advance(absl::Time now) {
  if (stepping_ || (events_.empty() && now < wake_)) return;
  stepping_ = true;
  queued_bytes_.clear();
  step_ = Task(
      executor_,
      [this, events = std::exchange(events_, {}), last = stopping_, now] {
        Step(events, last, now);
      },
      &priority_);
}

void AnalysisRunner::Step(const std::vector<Event>& events, bool last, absl::Time now) try {
  if (!std::exchange(begun_, true) && !last) {
    auto started = RunningAnalysis::Start(&plan_, store_, now);
    if (started.ok()) {
      analysis_ = *std::move(started);
    } else {
      outcome_ = {started.status()};
    }
  }
  if (analysis_ == nullptr) return;
  for (const Event& event : events) {
    if (!analysis_->has_ended()) event(*analysis_);
  }
  if (!last && analysis_->NextWake() <= now) analysis_->OnTime(now);
  step_effects_ = analysis_->TakeEffects();
  if (!last && analysis_->has_ended()) outcome_ = analysis_->TakeOutcome();
  if (last || outcome_) analysis_ = nullptr;
} catch (const std::bad_alloc&) {
  analysis_ = nullptr;
  outcome_ = {absl::ResourceExhaustedError("the hub ran out of memory")};
}

bool AnalysisRunner::Collect(Effects* effects) {
  if (!stepping_ || !step_.done()) return false;
  stepping_ = false;
  Effects own = std::exchange(step_effects_, {});
  std::ranges::move(own.notices, std::back_inserter(effects->notices));
  std::ranges::move(own.rounds, std::back_inserter(effects->rounds));
  std::map<LinkId, uint32_t> slots;
  for (auto seat = seats_.begin(); !own.messages.empty() && seat != seats_.end(); ++seat)
    slots[seat->second.link] = seat->second.slot;
  for (Effects::Outgoing& outgoing : own.messages) {
    const auto slot = slots.find(outgoing.link);
    if (slot == slots.end()) continue;
    outgoing.message.set_slot(slot->second);
    effects->messages.push_back(std::move(outgoing));
  }
  wake_ = absl::InfiniteFuture();
  if (analysis_ != nullptr && !stopping_) RenewView(own.progressed);
  return true;
}

std::optional<AnalysisOutcome> AnalysisRunner::TakeOutcome() {
  return std::exchange(outcome_, std::nullopt);
}

void AnalysisRunner::RenewView(bool progressed) {
  const JobRun& run = analysis_->run();
  wake_ = analysis_->NextWake();
  view_.status = run.Describe();
  view_.saved_rounds = analysis_->saved_rounds();
  view_.rows.append(analysis_->rows(), view_.rows.size());
  view_.restarts = analysis_->restarts().Describe();
  view_.memory = std::max(view_.memory, analysis_->MemoryNeeded());
  if (analysis_->awaits_repeat()) view_.key = analysis_->Key();
  if (progressed) {
    double slowest = 0;
    for (const v1::RunStatus::Site& site : view_.status.sites())
      slowest = std::max(slowest, site.answer_seconds());
    view_.answer_time = absl::Seconds(slowest);
  }
  for (const auto& [site, seat] : seats_) {
    if (run.has_invited(site)) size_limits_[site] = std::max(SizeLimit(site), run.SizeLimit(site));
  }
  awaited_ = analysis_->Awaited(view_.status);
  progress_outdated_ = true;
}

bool AnalysisRunner::UpdateProgress(absl::Time now) {
  constexpr int kMostNamed = 100;
  if (!progress_outdated_ || now < next_progress_) return false;
  progress_outdated_ = false;
  next_progress_ = now + kTimeBetweenProgress;
  v1::JobStatus::Progress& progress = progress_.emplace();
  progress.set_round(view_.status.round());
  for (const std::string& site : awaited_) {
    if (progress.awaited_size() < kMostNamed) progress.add_awaited(site);
  }
  return true;
}

absl::Time AnalysisRunner::NextWake() const {
  if (stepping_ ? step_.done() : !events_.empty()) return absl::InfinitePast();
  return std::min(stepping_ ? absl::InfiniteFuture() : wake_,
                  progress_outdated_ && !stopping_ ? next_progress_ : absl::InfiniteFuture());
}

void AnalysisRunner::Release(const std::string& status, const AnalysisOutcome* outcome,
                             Effects* effects) {
  for (const auto& [site, seat] : std::exchange(seats_, {})) {
    v1::CoordinatorMessage& message = effects->Send(seat.link);
    message.set_slot(seat.slot);
    message.mutable_release()->set_status(status);
    if (outcome == nullptr || !outcome->site_results.contains(site)) continue;
    *message.mutable_release()->mutable_result() = outcome->site_results.at(site);
    if (const std::optional<Snapshot>& trained = outcome->trained)
      effects->messages.back().numbers = {trained->weights.kept(), trained->weights.fixed};
  }
}

}  // namespace flexaladin::server
