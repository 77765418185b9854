#include "server/nonlinear/solve_sequence.h"

#include <algorithm>
#include <cmath>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "server/nonlinear/answer_check.h"
#include "server/nonlinear/nonlinear_plan.h"

namespace flexaladin::server {

SolveSequence::SolveSequence(const JobOptions* job, Roster* roster) : job_(job), roster_(roster) {
  Restart();
}

void SolveSequence::Restart() {
  const std::vector<v1::NonlinearProfile> links = LinksOf(roster_->AllSites());
  solve_.reset();
  linking_.emplace(links, job_->demand.value_or(0));
  const double size =
      std::ranges::max(links, {}, &v1::NonlinearProfile::objective_size).objective_size();
  state_.set_objective_weight(size > 1 / kMaxMagnitude ? 1 / size : 1);
  while (state_.sites_size() < linking_->sites()) state_.add_sites();
  ending_.reset();
  BeginSolve();
}

void SolveSequence::BeginSolve() {
  for (v1::NonlinearState::Site& site : *state_.mutable_sites()) {
    site.clear_report();
    site.clear_iterate();
  }
  state_.clear_start();
  state_.clear_safeguard();
  state_.clear_restarts();
  step_began_.reset();
  solve_.emplace(&*linking_, job_->tolerance, &state_);
}

absl::Status SolveSequence::Restore(const v1::CheckpointHeader& header) {
  const v1::NonlinearState& saved = header.nonlinear();
  const auto is_positive = [](double number) { return number > 0 && number <= kMaxMagnitude; };
  if (saved.sites_size() != linking_->sites() || !is_positive(saved.objective_weight()) ||
      header.rounds() > INT32_MAX / 2 || saved.earlier_rounds() > header.rounds() ||
      (saved.has_safeguard() &&
       !(is_positive(saved.safeguard().penalty()) && is_positive(saved.safeguard().barrier()))))
    return Failed("its state of the interior-point method is impossible");
  for (int site = 0; site < saved.sites_size(); ++site) {
    if (!saved.sites(site).has_report()) continue;
    RETURN_IF_ERROR(
        CheckCondensedReport(saved.sites(site).report(), std::ssize(linking_->places(site))));
  }
  if (saved.has_safeguard() || !saved.start().empty())
    RETURN_IF_ERROR(DecodeVector(saved.start(), linking_->size(), "the start").status());
  if (saved.has_safeguard()) {
    RETURN_IF_ERROR(
        DecodeVector(saved.safeguard().consensus(), linking_->size(), "the consensus").status());
  }
  state_ = saved;
  rounds_ = static_cast<int>(header.rounds());
  int site = 0;
  for (auto& [name, member] : roster_->members())
    member.has_iterate = state_.sites(site++).has_report();
  solve_.emplace(&*linking_, job_->tolerance, &state_);
  return absl::OkStatus();
}

void SolveSequence::Save(v1::CheckpointHeader* header) const {
  header->set_rounds(rounds_);
  *header->mutable_nonlinear() = state_;
}

std::optional<Progress> SolveSequence::progress() const {
  if (!solve_->latest()) return std::nullopt;
  return Progress{solve_->latest()->kkt.objective, solve_->latest()->kkt.residual()};
}

void SolveSequence::FillRequest(int site, v1::RoundRequest* request) const {
  request->set_round(rounds_ + 1);
  solve_->FillRequest(site, request->mutable_nonlinear());
  if (!state_.steps().empty()) {
    *request->mutable_nonlinear()->mutable_previous_step() = *state_.steps().rbegin();
    request->mutable_nonlinear()->set_previous_solution(state_.sites(site).previous_solution());
  }
  if (!solve_->latest()) return;
  const PooledKkt& kkt = solve_->latest()->kkt;
  request->set_objective(kkt.objective);
  request->set_residual(kkt.residual());
  for (const Index place : linking_->places(site)) {
    if (place < linking_->shared())
      request->add_consensus(kkt.consensus[place] * linking_->units()[place]);
  }
}

absl::Status SolveSequence::Take(int site, const v1::RoundAnswer& answer, absl::Time now) {
  if (!answer.has_nonlinear()) return Invalid("it says nothing of the interior-point method");
  ASSIGN_OR_RETURN(const bool counts, solve_->Take(site, answer.id(), answer.nonlinear()));
  if (counts && !step_began_) step_began_ = now;
  return absl::OkStatus();
}

absl::Time SolveSequence::deadline() const {
  const bool runs = step_began_ && job_->step_deadline > absl::ZeroDuration();
  return runs ? *step_began_ + job_->step_deadline : absl::InfiniteFuture();
}

std::optional<v1::ControlStep> SolveSequence::EndOfStep(absl::Time now) const {
  const int most_rounds =
      job_->max_rounds > 0 ? job_->max_rounds : DefaultRoundLimit(roster_->setup().plan());
  v1::ControlStep step;
  step.set_step(state_.steps().empty() ? 1 : state_.steps().rbegin()->step() + 1);
  step.set_rounds(rounds_ - state_.earlier_rounds());
  if (solve_->termination()) {
    step.set_status(StatusName(*solve_->termination()));
  } else if (now >= deadline()) {
    step.set_status("deadline");
  } else if (std::cmp_greater_equal(step.rounds(), most_rounds)) {
    step.set_status(StatusName(Termination::kRoundLimit));
  } else {
    return std::nullopt;
  }
  step.set_seconds(absl::ToDoubleSeconds(now - step_began_.value_or(now)));
  if (solve_->best()) {
    step.set_objective(solve_->best()->kkt.objective);
    step.set_residual(solve_->best()->kkt.residual());
  }
  return step;
}

std::optional<Progress> SolveSequence::CloseRound(absl::Time now) {
  constexpr int kMostKeptSteps = 1000;
  ++rounds_;
  if (const absl::Status closed = solve_->CloseRound(); !closed.ok()) ending_ = {.status = closed};
  const std::optional<Progress> after = progress();
  const std::optional<v1::ControlStep> step = ending_ ? std::nullopt : EndOfStep(now);
  if (!step) return after;
  if (std::cmp_greater_equal(step->step(), job_->steps)) {
    ending_ = {.step = *step};
    return after;
  }
  *state_.add_steps() = *step;
  if (state_.steps_size() >= kMostKeptSteps) state_.mutable_steps()->erase(state_.steps().begin());
  if (solve_->termination() != Termination::kConverged)
    state_.set_unconverged_steps(state_.unconverged_steps() + 1);
  state_.set_earlier_rounds(rounds_);
  for (int site = 0; site < linking_->sites(); ++site)
    state_.mutable_sites(site)->set_previous_solution(solve_->SolutionOf(site));
  BeginSolve();
  return after;
}

}  // namespace flexaladin::server
