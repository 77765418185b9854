#include "client/site/standing_site.h"

#include <algorithm>
#include <utility>

#include "client/agent/site_errors.h"
#include "client/privacy/ledger.h"
#include "common/net/wire.h"
#include "common/study/study.h"

namespace flexaladin::client {
namespace {

bool IsWorkload(const ServedAnalysis::Terms& terms) {
  const v1::Analysis* const analysis = AssignedAnalysis(terms.request.get(), terms.assignment);
  return analysis != nullptr && !ValuesOf(*analysis, "workload").empty();
}

bool IsSameAnalysis(const ServedAnalysis::Terms& a, const ServedAnalysis::Terms& b) {
  return a.request == b.request && a.assignment.analysis() == b.assignment.analysis();
}

}  // namespace

StandingSite::StandingSite(SiteOptions options) : options_(std::move(options)) {
  options_.audit = &audit_;
}

ClearedMessage StandingSite::Connect(uint64_t instance, Sender send) {
  Disconnect();
  send_ = std::move(send);
  return Gate::Hello(options_.name, instance, options_.max_analyses, options_.max_workloads);
}

void StandingSite::Disconnect() {
  for (AnalysisWorker& worker : workers_) {
    if (!worker.ended()) worker.End(std::nullopt);
  }
  send_ = nullptr;
  told_.reset();
}

void StandingSite::OnMessage(v1::CoordinatorMessage message) {
  if (!send_ || std::cmp_greater(message.slot(), options_.max_analyses)) return;
  if (message.has_probe()) return send_(Gate::ProbeReply());
  if (message.has_welcome()) return OnWelcome(std::move(message));
  if (message.has_agenda()) {
    approvals_.OnAgenda(message.agenda());
    HaltUnapproved();
    if (!told_) told_.emplace();
    return SendDecisions();
  }
  AnalysisWorker* const worker = WorkerIn(message.slot());
  if (worker == nullptr) return;
  message.has_release() ? worker->End(std::move(message)) : worker->Put(std::move(message));
}

AnalysisWorker* StandingSite::WorkerIn(uint32_t slot) {
  for (AnalysisWorker& worker : workers_) {
    if (!worker.ended() && worker.slot() == slot) return &worker;
  }
  return nullptr;
}

void StandingSite::OnWelcome(v1::CoordinatorMessage message) {
  const v1::Assignment& assignment = message.welcome().assignment();
  ServedAnalysis::Terms terms{
      .assignment = assignment, .request = approvals_.FindApproved(assignment), .send = send_};
  if (AnalysisWorker* const earlier = WorkerIn(message.slot())) {
    const bool goes_on = !earlier->halted() && IsSameAnalysis(earlier->terms(), terms) &&
                         SameMessage(earlier->terms().assignment, assignment);
    if (goes_on) return earlier->Put(std::move(message));
    earlier->End(std::nullopt);
  }
  if (terms.request != nullptr) terms.rows_since = approvals_.RowsSince(assignment.job());
  const auto workloads = std::ranges::count_if(workers_, [](const AnalysisWorker& each) {
    return !each.ended() && each.terms().room.ok() && IsWorkload(each.terms());
  });
  if (IsWorkload(terms) && workloads >= options_.max_workloads)
    terms.room = WithCause(Failed("it is at its --max-workloads"), v1::Failure::CAUSE_BUSY);
  workers_.emplace_back(&options_, &memory_, message.slot(), std::move(terms));
  workers_.back().Put(std::move(message));
}

void StandingSite::Refresh() {
  approvals_.Refresh();
  HaltUnapproved();
  SendDecisions();
  OnProgramEvent();
}

void StandingSite::OnProgramEvent() {
  for (AnalysisWorker& worker : workers_) worker.WakeProgram();
}

// A program outlives a lost link, but not its approval. The hub hears of a withdrawn approval from
// the decisions.
void StandingSite::HaltUnapproved() {
  for (AnalysisWorker& worker : workers_) {
    const ServedAnalysis::Terms& terms = worker.terms();
    if (!worker.released() && terms.request != nullptr &&
        approvals_.FindApproved(terms.assignment) != terms.request)
      worker.Halt();
  }
}

void StandingSite::Advance(absl::Time now) {
  if (approvals_.AdvanceReviews()) SendDecisions();
  for (bool advanced = true; advanced;) {
    advanced = false;
    for (AnalysisWorker& worker : workers_) {
      if (!worker.begun() && !worker.ended()) {
        if (!MayBegin(worker)) continue;
        HandOverPrograms(&worker);
      }
      advanced |= worker.Advance(now);
    }
    workers_.remove_if([](const AnalysisWorker& each) {
      return each.ended() && each.idle() && !each.has_program();
    });
  }
}

// A computation cannot be stopped halfway, so an analysis that has ended may go on taking a thread.
// A hub without slots cannot be asked to try later, and so waits for all of those.
bool StandingSite::MayBegin(const AnalysisWorker& worker) const {
  int leaving = 0;
  for (const AnalysisWorker& other : workers_) {
    if (!other.ended() || other.idle()) continue;
    if (IsWorkload(worker.terms()) && IsWorkload(other.terms())) return false;
    ++leaving;
  }
  return leaving < (worker.slot() == 0 ? 1 : options_.max_analyses);
}

void StandingSite::HandOverPrograms(AnalysisWorker* worker) {
  // A sweep of programs that never exit must not fill the machine.
  constexpr int kMostFinishing = 8;
  if (!IsWorkload(worker->terms())) return;
  int room = options_.max_workloads;
  for (AnalysisWorker& other : workers_) {
    if (!other.ended() && IsWorkload(other.terms())) --room;
    if (other.ended() && !other.released() && other.has_program() &&
        IsSameAnalysis(other.terms(), worker->terms()))
      worker->TakeProgramFrom(&other);
  }
  int finishing = kMostFinishing;
  for (auto other = workers_.rbegin(); other != workers_.rend(); ++other) {
    if (other->ended() && other->has_program() && (other->released() ? --finishing : --room) < 0)
      other->Halt();
  }
}

void StandingSite::SendDecisions() {
  v1::Decisions decisions = approvals_.Decisions();
  if (options_.rules.ledger) *decisions.mutable_privacy_budget() = options_.rules.ledger->budget();
  if (!told_ || SameMessage(*told_, decisions)) return;
  told_ = decisions;
  send_(Gate::Decisions(std::move(decisions)));
}

}  // namespace flexaladin::client
