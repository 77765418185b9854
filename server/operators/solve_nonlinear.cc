#include "server/operators/solve_nonlinear.h"

#include <utility>

namespace flexaladin::server {

PollHandler::Need SolveNonlinearOperator::NeedOf(const std::string& name,
                                                 const Member& /*member*/) const {
  if (!solves_->solve().Asks(SiteOf(name))) return Need::kNothing;
  return solves_->solve().waits_for_all() ? Need::kItsAnswer : Need::kAnyOfThem;
}

// While a site is absent, the others would only drive their barriers down against its old report.
bool SolveNonlinearOperator::HeldUp() const {
  bool anyone_present = false;
  bool anyone_absent = false;
  int site = 0;
  for (const auto& [name, member] : roster_->members()) {
    if (solves_->solve().Asks(site++)) (member.absent() ? anyone_absent : anyone_present) = true;
  }
  return solves_->solve().waits_for_all() ? !anyone_present : anyone_absent;
}

void SolveNonlinearOperator::FillRequest(const std::string& name, const Member& /*member*/,
                                         v1::RoundRequest* request) const {
  solves_->FillRequest(SiteOf(name), request);
}

// A request that all must answer does not change when it is repeated.
bool SolveNonlinearOperator::TakesLateAnswers() const {
  return solves_->solve().waits_for_all() || state_->job->keep_late_answers;
}

absl::Status SolveNonlinearOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  return solves_->Take(SiteOf(name), answer, now_);
}

bool SolveNonlinearOperator::HasNews() const {
  for (int site = 0; site < solves_->linking().sites(); ++site) {
    if (solves_->solve().HasAnswerFrom(site)) return true;
  }
  return false;
}

void SolveNonlinearOperator::Close(RoundSummary summary) {
  summary.round = solves_->rounds() + 1;
  summary.evaluated = solves_->solve().only_evaluates();
  summary.damped = solves_->solve().safeguarded() && !summary.evaluated;
  int site = 0;
  for (auto& [name, member] : roster_->members()) {
    const bool answered = solves_->solve().HasAnswerFrom(site++);
    member.ClosePoll(answered);
    member.CountRound(answered, summary.round);
    member.has_iterate |= answered;
    summary.sites.push_back({name, member.attendance});
  }
  const bool was_safeguarded = solves_->solve().safeguarded();
  if (const std::optional<Progress> progress = solves_->CloseRound(now_)) {
    summary.objective = progress->objective;
    summary.residual = progress->residual;
  }
  if (!was_safeguarded && solves_->solve().safeguarded()) {
    state_->effects->Note(Severity::kInfo,
                          "the rounds are not settling, so a line search takes over");
  }
  state_->effects->rounds.push_back(std::move(summary));
  state_->effects->progressed = true;
}

}  // namespace flexaladin::server
