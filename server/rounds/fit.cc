#include "server/rounds/fit.h"

#include <algorithm>
#include <utility>

#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin {
namespace {

Party PartyOf(const Member& member) { return {member.profile.get(), member.report.get()}; }

}  // namespace

Fit::Fit(const Job* job, Roster* roster) : job_(job), roster_(roster) {
  OnEnrolment(Roster::Discarded::kAllReports);
}

absl::Status Fit::Restore(const v1::CheckpointHeader& header) {
  ASSIGN_OR_RETURN(Vector consensus,
                   DecodeVector(header.consensus(), header.consensus_size(), "its estimate"));
  Iterate iterate{std::move(consensus), header.step_size(),   header.damping(),
                  header.caution(),     header.recent_step(), header.rank()};
  ASSIGN_OR_RETURN(
      iterate.leap,
      DecodeVector(header.leap(), header.leap().empty() ? 0 : header.consensus_size(), "its leap"));
  if (header.has_all_hessians()) {
    ASSIGN_OR_RETURN(iterate.all_hessians,
                     DecodeCurvature(header.all_hessians(), header.consensus_size()));
  } else if (const std::vector<const Report*> reports = roster_->Reports();
             !reports.empty() && plan().rule() == v1::Plan::RULE_EXACT && Terms().may_run_off) {
    // An earlier release saved only that the rank never fell.
    iterate.all_hessians = SumCurvatures(reports);
  }
  const auto is_damping = [](double value) { return value >= 0 && value < 1e9; };
  if (!is_damping(iterate.damping) || !is_damping(iterate.caution) ||
      !method_->Restore(std::move(iterate), Parties(-1))) {
    return Invalid("its last step is impossible");
  }
  finishing_ = header.finishing() && plan().final_hessian();
  Measure();
  FinishIfAgreed();
  return absl::OkStatus();
}

void Fit::Save(v1::CheckpointHeader* header) const {
  const Iterate& iterate = method_->iterate();
  EncodeVector(iterate.consensus, header->mutable_consensus());
  header->set_step_size(iterate.step_size);
  header->set_damping(iterate.damping);
  header->set_caution(iterate.caution);
  header->set_recent_step(iterate.recent_step);
  header->set_rank(iterate.rank);
  EncodeVector(iterate.leap, header->mutable_leap());
  if (iterate.all_hessians) EncodeCurvature(*iterate.all_hessians, header->mutable_all_hessians());
  header->set_finishing(finishing_);
}

void Fit::FillRequest(const Member& member, v1::RoundRequest* request) const {
  const LocalProblem problem = method_->Pose(PartyOf(member));
  EncodeVector(problem.consensus, request->mutable_consensus());
  EncodeVector(problem.dual, request->mutable_dual());
  if (problem.floor) EncodeVector(*problem.floor, request->mutable_proximal_floor());
  request->set_exact(finishing_);
}

absl::StatusOr<Report> Fit::Read(const Member& member, const v1::Report& wire, bool exact) const {
  ASSIGN_OR_RETURN(Report report,
                   DecodeReport(wire, DimensionOf(*member.profile, roster_->setup())));
  report.exact = exact || plan().rule() == v1::Plan::RULE_EXACT;
  if (report.exact && member.profile->has_table() &&
      report.curvature.form() != Curvature::Form::kDense) {
    return Invalid("the curvature is not dense, as the standard errors need");
  }
  return report;
}

void Fit::Step(int round) {
  StepMethod(round);
  FinishIfAgreed();
}

void Fit::FinishIfAgreed() {
  if (!plan().final_hessian() || finishing_ || !Converged()) return;
  finishing_ = true;
  Measure();
}

void Fit::OnEnrolment(Roster::Discarded discarded) {
  if (discarded == Roster::Discarded::kAllReports) {
    method_ = MakeMethod(roster_->setup());
    finishing_ = false;
  }
  if (discarded == Roster::Discarded::kNothing) return;
  // The estimate must not keep the mark of a report that is gone.
  method_->Forget();
  StepMethod(-1);
}

void Fit::StepMethod(int fresh_round) {
  method_->Step(Parties(fresh_round), Terms());
  Measure();
}

StepTerms Fit::Terms() const {
  return roster_->problem().TermsOf(roster_->ReportingSites(), roster_->setup());
}

std::vector<Party> Fit::Parties(int fresh_round) const {
  std::vector<Party> parties;
  for (const auto& [name, member] : roster_->members()) {
    parties.push_back(PartyOf(member));
    parties.back().fresh = member.report && member.report_round == fresh_round;
  }
  return parties;
}

void Fit::Measure() {
  const auto start = View(roster_->setup().start());
  double travelled = 0;
  for (auto& [name, member] : roster_->members()) {
    if (!member.report) continue;
    const Vector target = method_->Target(PartyOf(member));
    member.residual = std::max(member.report->lag, RelativeDistance(member.report->point, target));
    travelled = std::max(travelled, start.size() > 0 ? RelativeDistance(start, target) : 1);
  }
  tolerance_ = job_->tolerance;
  if (finishing_) {
    // A Newton step squares the error that is left, so this round rarely needs a second.
    tolerance_ = std::max(tolerance_, std::min(10 * tolerance_, 1e-4));
  } else if (plan().rule() != v1::Plan::RULE_EXACT) {
    // A curvature that is far too large makes every step small, but not beside the way so far.
    tolerance_ = std::max(std::min(tolerance_, 1e-14),
                          tolerance_ * std::min(1.0, travelled) * UncheckedShare());
  }
}

// In a direction with a share c of the usual curvature, a step covers only c of the error. So the
// steps must be small enough that even the flattest direction hides little.
double Fit::UncheckedShare() const {
  constexpr double kHiddenTolerances = 1e3;
  // Assumed without a ridge. Asking for less would take the steps down to rounding.
  constexpr double kFlattest = 1e-8;
  if (plan().final_hessian()) return 1;
  const std::optional<double> least = roster_->problem().LeastCurvature(roster_->setup());
  return least ? std::min(1.0, kHiddenTolerances * std::max(*least, kFlattest)) : 1;
}

bool Fit::MayHaveRunOff() const {
  const Iterate& iterate = method_->iterate();
  return iterate.all_hessians && iterate.rank < iterate.consensus.size();
}

bool Fit::StepIsSmall() const { return method_->iterate().step_size <= tolerance_ && !damped(); }

bool Fit::Agrees(const Member& member) const {
  return member.report && member.residual <= tolerance_ && (member.report->exact || !finishing_);
}

bool Fit::Converged() const {
  return StepIsSmall() && roster_->empty_seats() == 0 &&
         std::ranges::all_of(roster_->members(), [&](const auto& m) { return Agrees(m.second); });
}

Standing Fit::CurrentStanding(int rounds) const {
  Standing standing{.rounds = rounds, .converged = Converged()};
  Solution& solution = standing.solution;
  solution.estimate = method_->iterate().consensus;
  if (standing.converged) solution.all_hessians = method_->iterate().all_hessians;
  const bool coupled = roster_->setup().start().empty();
  // These plans' curvatures say nothing of the objective between the points.
  const bool use_models = !plan().has_descent() && plan().rule() != v1::Plan::RULE_GROWING;
  for (const auto& [name, member] : roster_->members()) {
    if (!member.report) continue;
    if (coupled) solution.points.push_back(method_->Target(PartyOf(member)));
    const Vector& target = coupled ? solution.points.back() : solution.estimate;
    solution.value += use_models ? member.report->ValueAt(target) : member.report->value;
    standing.reported_value += member.report->value;
    standing.residual = std::max(standing.residual, member.residual);
  }
  const std::vector<SiteProfile> sites = roster_->ReportingSites();
  if (const Vector l1 = roster_->problem().TermsOf(sites, roster_->setup()).l1; l1.size() > 0) {
    solution.value += l1.dot(solution.estimate.cwiseAbs());
  }
  standing.objective = roster_->problem().ShownObjective(solution.value, sites, roster_->setup());
  return standing;
}

}  // namespace flexaladin
