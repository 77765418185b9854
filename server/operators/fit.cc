#include "server/operators/fit.h"

#include <utility>

#include "common/masking/group.h"
#include "common/math/report.h"
#include "common/net/protocol.h"
#include "common/net/wire.h"
#include "common/util/status.h"

namespace flexaladin::server {
namespace {

// Stands for the round of a step that no new report caused.
constexpr int kNoRound = -1;
// Far above the most that a guard adds.
constexpr double kImpossibleDamping = 1e9;

AgentState AgentStateOf(const std::string& name, const Member& member) {
  return {.profile = member.profile.get(), .report = member.report.get(), .name = name};
}

}  // namespace

Fit::Fit(Roster* roster) : roster_(roster) { OnEnrolment(Roster::Discarded::kAllReports); }

absl::Status Fit::Restore(const v1::CheckpointHeader& header) {
  if (header.rounds() >= INT32_MAX) return Invalid("its number of rounds is impossible");
  rounds_ = static_cast<int>(header.rounds());
  if (roster_->outdated()) return absl::OkStatus();
  ASSIGN_OR_RETURN(Vector consensus,
                   DecodeVector(header.consensus(), header.consensus_size(), "its estimate"));
  Iterate iterate{std::move(consensus), header.step_size(),   header.damping(),
                  header.caution(),     header.recent_step(), header.rank()};
  ASSIGN_OR_RETURN(
      iterate.leap,
      DecodeVector(header.leap(), header.leap().empty() ? 0 : header.consensus_size(), "its leap"));
  ASSIGN_OR_RETURN(iterate.targets,
                   DecodeVector(header.targets(), header.targets_size(), "its targets"));
  if (header.has_all_hessians()) {
    ASSIGN_OR_RETURN(iterate.all_hessians,
                     DecodeCurvature(header.all_hessians(), header.consensus_size()));
  } else if (const std::vector<const Report*> reports = roster_->Reports();
             !reports.empty() && plan().rule() == v1::Plan::RULE_EXACT && Terms().may_run_off) {
    // An earlier release saved only that the rank never fell.
    iterate.all_hessians = SumCurvatures(reports);
  }
  const auto is_damping = [](double value) { return value >= 0 && value < kImpossibleDamping; };
  if (!is_damping(iterate.damping) || !is_damping(iterate.caution) ||
      !method_->Restore(std::move(iterate), Agents(kNoRound))) {
    return Invalid("its last step is impossible");
  }
  MeasureResiduals();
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
  EncodeVector(iterate.targets, header->mutable_targets());
  if (iterate.all_hessians) EncodeCurvature(*iterate.all_hessians, header->mutable_all_hessians());
  header->set_rounds(rounds_);
}

void Fit::FillProgress(v1::RoundRequest* request) const {
  request->set_round(rounds_ + 1);
  if (roster_->setup().has_design() || !progress_) return;
  request->set_objective(progress_->objective);
  request->set_residual(progress_->residual);
}

void Fit::FillRequest(const std::string& name, const Member& member,
                      v1::RoundRequest* request) const {
  FillProgress(request);
  const LocalProblem problem = method_->SubproblemFor(AgentStateOf(name, member));
  EncodeVector(problem.consensus, request->mutable_consensus());
  EncodeVector(problem.dual, request->mutable_dual());
  if (problem.floor) EncodeVector(*problem.floor, request->mutable_proximal_floor());
  if (problem.balanced_at && IsGroup(*member.profile))
    EncodeVector(*problem.balanced_at, request->mutable_masking()->mutable_balanced_at());
}

void Fit::OnEnrolment(Roster::Discarded discarded) {
  if (discarded == Roster::Discarded::kAllReports) method_ = MakeMethod(roster_->setup());
  if (discarded == Roster::Discarded::kNothing) return;
  // The estimate must not keep the mark of a report that is gone.
  method_->Forget();
  StepFrom(kNoRound);
}

void Fit::StepFrom(int fresh_round) {
  method_->Step(Agents(fresh_round), Terms());
  MeasureResiduals();
}

StepTerms Fit::Terms() const {
  return roster_->problem().TermsOf(roster_->ReportingSites(), roster_->setup());
}

std::vector<AgentState> Fit::Agents(int fresh_round) const {
  std::vector<AgentState> agents;
  for (const auto& [name, member] : roster_->members()) {
    agents.push_back(AgentStateOf(name, member));
    agents.back().fresh = member.report && member.report_round == fresh_round;
  }
  return agents;
}

void Fit::MeasureResiduals() {
  const auto start = View(roster_->setup().start());
  travelled_ = 0;
  for (auto& [name, member] : roster_->members()) {
    if (!member.report) continue;
    const Vector target = method_->Target(AgentStateOf(name, member));
    member.residual = std::max(member.report->lag, RelativeDistance(member.report->point, target));
    travelled_ = std::max(travelled_, start.size() > 0 ? RelativeDistance(start, target) : 1);
  }
}

bool Fit::MayHaveRunOff() const {
  const Iterate& iterate = method_->iterate();
  return iterate.all_hessians && iterate.rank < iterate.consensus.size();
}

bool Fit::HasStoodStill() const {
  const Vector start = View(roster_->setup().start());
  if (start.size() == 0) return false;
  double fall = 0;
  double size = 0;
  for (const Report* report : roster_->Reports()) {
    fall += report->ValueAt(start) - report->ValueAt(iterate().consensus);
    size += std::abs(report->value);
  }
  return std::abs(fall) < 1e-6 * size;
}

std::optional<AladinRound> Fit::LastRound() const {
  AladinRound round{.coupled = roster_->setup().start().empty(),
                    .oldest = rounds_,
                    .latest = rounds_,
                    .damped = damped()};
  for (const auto& [name, member] : roster_->members()) {
    if (!member.report) return std::nullopt;
    round.reports.push_back(member.report.get());
    if (round.coupled || round.targets.empty())
      round.targets.push_back(method_->Target(AgentStateOf(name, member)));
    round.oldest = std::min(round.oldest, member.report_round);
    round.residual = std::max(round.residual, member.residual);
  }
  return round;
}

FitSummary Fit::Summarise(bool converged) const {
  FitSummary fit_summary{.rounds = rounds_, .converged = converged};
  Solution& solution = fit_summary.solution;
  solution.estimate = method_->iterate().consensus;
  if (fit_summary.converged) solution.all_hessians = method_->iterate().all_hessians;
  if (const std::vector<const Report*> reports = roster_->Reports();
      fit_summary.converged && roster_->setup().has_design() && !reports.empty() &&
      std::ranges::all_of(reports, &Report::exact)) {
    solution.information = SumCurvatures(reports);
  }
  const bool coupled = roster_->setup().start().empty();
  const bool use_models = ModelsValues(plan());
  std::vector<Vector> points;
  for (const auto& [name, member] : roster_->members()) {
    if (!member.report) continue;
    if (coupled) points.push_back(method_->Target(AgentStateOf(name, member)));
    const Vector& target = coupled ? points.back() : solution.estimate;
    solution.value += use_models ? member.report->ValueAt(target) : member.report->value;
    fit_summary.reported_value += member.report->value;
    fit_summary.residual = std::max(fit_summary.residual, member.residual);
  }
  solution.points = Joined(points);
  const std::vector<SiteProfile> sites = roster_->ReportingSites();
  if (const Vector l1 = roster_->problem().TermsOf(sites, roster_->setup()).l1; l1.size() > 0) {
    solution.value += l1.dot(solution.estimate.cwiseAbs());
  }
  fit_summary.objective =
      roster_->problem().ShownObjective(solution.value, sites, roster_->setup());
  return fit_summary;
}

}  // namespace flexaladin::server
