#include "server/operators/minimise.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "common/masking/group.h"
#include "common/math/report.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {

PollHandler::Need MinimiseOperator::NeedOf(const std::string& /*name*/,
                                           const Member& member) const {
  return !member.report || hessians_ == Hessians::kExact ? Need::kItsAnswer : Need::kAnyOfThem;
}

bool MinimiseOperator::HeldUp() const {
  // Without its absent sites a problem may have no optimum, so that the others never settle. This
  // keeps them from using up --max-rounds before the absent ones can return.
  constexpr int kMaxShorthandedRounds = 50;
  const double tolerance = Tolerance();
  bool anyone_present = false;
  bool anyone_absent = roster_->empty_seats() > 0;
  bool settled = StepIsWithin(tolerance);
  for (const auto& [name, member] : roster_->members()) {
    (member.absent() ? anyone_absent : anyone_present) = true;
    settled = settled && (member.absent() || Agrees(member, tolerance));
  }
  if (!anyone_present || state_->AwaitsWorkload()) return true;
  return state_->Budget() == 0 && anyone_absent &&
         (settled || shorthanded_rounds_ >= kMaxShorthandedRounds);
}

void MinimiseOperator::FillRequest(const std::string& name, const Member& member,
                                   v1::RoundRequest* request) const {
  constexpr double kBoldShare = 0.25;
  request->set_standing_report_id(member.requests.stored_report);
  request->set_exact(hessians_ == Hessians::kExact);
  request->set_accepts_runs(true);
  if (IsBold(member)) request->set_proximal_share(kBoldShare);
  fit_->FillRequest(name, member, request);
}

// Large sites are mostly alike, so that each one's own step leads nearly to the pooled optimum, and
// the whole Hessian would stop it half way. A lasso is no part of that step. Unlike sites can cycle
// under a smaller share, so it is kept only for as long as alike ones need.
bool MinimiseOperator::IsBold(const Member& member) const {
  constexpr int kBoldRounds = 5;
  return plan().rule() == v1::Plan::RULE_EXACT && state_->job->l1 == 0 && member.report &&
         fit_->rounds() < kBoldRounds &&
         member.profile->table().rows() >= uint64_t{kRowsOfLargeSite} * SiteCount(*member.profile);
}

absl::Status MinimiseOperator::Take(const std::string& name, const v1::RoundAnswer& answer) {
  Member& member = roster_->members().at(name);
  ASSIGN_OR_RETURN(Report report,
                   DecodeReport(answer.report(), DimensionOf(*member.profile, roster_->setup())));
  report.exact = hessians_ == Hessians::kExact || plan().rule() == v1::Plan::RULE_EXACT;
  if (report.exact && member.profile->has_table() &&
      report.curvature.form() != Curvature::Form::kDense) {
    return Invalid("the curvature is not dense, as the standard errors need");
  }
  if (IsGroup(*member.profile)) {
    // A group's members have each absorbed their own part.
    report.lag = answer.scatter().distance();
    if (!std::isfinite(report.lag)) return Invalid("its members' distances are impossible");
  } else {
    report = UpdateReport(plan(), member.report.get(), std::move(report));
  }
  member.fresh_report = std::make_shared<const Report>(std::move(report));
  member.requests.fresh_report = answer.id();
  return absl::OkStatus();
}

bool MinimiseOperator::HasNews() const {
  return std::ranges::any_of(roster_->members(),
                             [](const auto& each) { return each.second.fresh_report != nullptr; });
}

void MinimiseOperator::Close(RoundSummary cost) {
  const bool news = HasNews();
  RoundSummary summary = std::move(cost);
  summary.round = fit_->CountRound();
  bool shorthanded = roster_->empty_seats() > 0;
  bool anyone_returned = false;
  for (auto& [name, member] : roster_->members()) {
    anyone_returned |= member.fresh_report && (member.absent() || !member.report);
    RecordRound(member, summary.round);
    shorthanded |= member.absent();
    summary.sites.push_back({name, member.attendance});
  }
  shorthanded_rounds_ = shorthanded && !anyone_returned ? shorthanded_rounds_ + 1 : 0;

  // A round in which nobody answered changes nothing and proves nothing.
  if (news) fit_->Step();
  if (const size_t reports = roster_->Reports().size(); reports > 0) {
    const FitSummary fit_summary = fit_->Summarise(/*converged=*/false);
    summary.objective = fit_summary.objective;
    summary.residual = fit_summary.residual;
    fit_->set_progress({fit_summary.objective, fit_summary.residual});
    unbounded_ = roster_->empty_seats() == 0 && reports == roster_->members().size() &&
                 !roster_->problem().CheckBounded(fit_summary.highest_value()).ok();
  }
  summary.damped = news && fit_->damped();
  state_->effects->rounds.push_back(std::move(summary));
  state_->effects->progressed = true;
}

void MinimiseOperator::RecordRound(Member& member, int round) {
  member.ClosePoll(member.fresh_report != nullptr);
  member.CountRound(member.fresh_report != nullptr, round);
  if (!member.fresh_report) return;
  member.report = std::exchange(member.fresh_report, nullptr);
  member.requests.stored_report = member.requests.fresh_report;
}

std::optional<Termination> MinimiseOperator::ReasonToStop() const {
  if (unbounded_) return Termination::kUnbounded;
  // Under a budget too, the rest of the rounds then go to exact Hessians.
  if (hessians_ == Hessians::kAsPlanned && plan().final_hessian() &&
      (state_->finishing || Converged()))
    return Termination::kConverged;
  if (state_->Budget() > 0) {
    if (fit_->rounds() < state_->Budget()) return std::nullopt;
    const auto left_empty_handed = [](const auto& each) {
      return !each.second.report && !each.second.link;
    };
    const bool lacks_a_site =
        roster_->empty_seats() > 0 || std::ranges::any_of(roster_->members(), left_empty_handed);
    return lacks_a_site ? Termination::kIncomplete : Termination::kFinished;
  }
  if (Converged()) return Termination::kConverged;
  return state_->OutOfRounds() ? std::optional(Termination::kRoundLimit) : std::nullopt;
}

bool MinimiseOperator::Converged() const {
  const double tolerance = Tolerance();
  return (StepIsWithin(tolerance) || ReportsVouchForStep()) && roster_->empty_seats() == 0 &&
         std::ranges::all_of(roster_->members(),
                             [&](const auto& each) { return Agrees(each.second, tolerance); });
}

// A full Newton step from true Hessians leaves an error of the order of the reports' squared
// distances from it. How far it went from the estimate before does not enter that.
bool MinimiseOperator::ReportsVouchForStep() const {
  const Iterate& iterate = fit_->iterate();
  return plan().rule() == v1::Plan::RULE_EXACT && roster_->setup().has_design() &&
         !fit_->damped() && iterate.leap.size() == 0 && iterate.rank == iterate.consensus.size();
}

bool MinimiseOperator::StepIsWithin(double tolerance) const {
  return fit_->iterate().step_size <= tolerance && !fit_->damped();
}

bool MinimiseOperator::Agrees(const Member& member, double tolerance) const {
  return member.report && member.residual <= tolerance &&
         (member.report->exact || hessians_ != Hessians::kExact);
}

double MinimiseOperator::Tolerance() const {
  // A Newton step squares the error that is left. So the check by exact Hessians may take a step
  // this many times --tolerance, up to one whose square is still negligible.
  constexpr double kNewtonSlack = 10;
  constexpr double kLongestNewtonStep = 1e-4;
  // Shorter steps are lost in rounding.
  constexpr double kShortestStep = 1e-14;
  const double asked = state_->job->tolerance;
  if (hessians_ == Hessians::kExact)
    return std::max(asked, std::min(kNewtonSlack * asked, kLongestNewtonStep));
  if (plan().rule() == v1::Plan::RULE_EXACT) return asked;
  // A curvature that is far too large makes every step small, but not beside the way so far.
  return std::max(std::min(asked, kShortestStep),
                  asked * std::min(1.0, fit_->travelled()) * UncheckedShare());
}

// In a direction with a share c of the usual curvature, a step covers only c of the error. So the
// steps must be small enough that even the flattest direction hides little.
double MinimiseOperator::UncheckedShare() const {
  constexpr double kHiddenTolerances = 1e3;
  // Assumed without a ridge. Asking for less would take the steps down to rounding.
  constexpr double kFlattest = 1e-8;
  if (plan().final_hessian()) return 1;
  const std::optional<double> least = roster_->problem().LeastCurvature(roster_->setup());
  return least ? std::min(1.0, kHiddenTolerances * std::max(*least, kFlattest)) : 1;
}

bool MinimiseUntilCheckOperator::Done() {
  if (candidate_) return true;
  std::unique_ptr<OptimalityCheck>& check = state_->check;
  if (!check && roster_->empty_seats() == 0)
    check = std::make_unique<OptimalityCheck>(*state_->job, *roster_);
  const std::optional<AladinRound> round = check ? fit_->LastRound() : std::nullopt;
  const ConvergenceMonitor::Advice advice =
      round ? check->monitor.Observe(*round) : ConvergenceMonitor::Advice::kContinue;
  if (advice == ConvergenceMonitor::Advice::kContinue) return false;
  candidate_ = {Joined(round->targets), check->coupled ? fit_->iterate().consensus : Vector(),
                advice == ConvergenceMonitor::Advice::kReady};
  return true;
}

}  // namespace flexaladin::server
