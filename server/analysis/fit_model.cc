#include <algorithm>

#include "common/net/wire.h"
#include "common/util/text.h"
#include "server/analysis/scripts.h"

namespace flexaladin::server {
namespace {

// What the statistics have made of their sums so far.
struct Statistics {
  bool LacksRequired() const {
    return std::ranges::any_of(unfinished, [&](const Statistic* statistic) {
      return statistic->NeedOf(*model->task) == Statistic::Need::kRequired;
    });
  }

  // The fit that the statistics start from and add to; absent if they cannot run.
  std::optional<FittedModel> model;
  // The statistics' part of the result.
  v1::Result result;
  std::vector<const Statistic*> unfinished;
};

// The solution of a model that a statistic has fitted.
Solution SolutionOf(const FittedModel& model) {
  return {.estimate = model.estimate.parameters,
          .value = model.estimate.loss,
          .information = model.by_sums->hessian,
          .all_hessians = model.by_sums->all_hessians};
}

// Has the statistic that stands in for the rounds fit the model, from its intercepts.
absl::Status FitThroughSums(Session* session, Statistics* found) {
  const Roster& roster = session->roster();
  const auto model_at = [&](const Solution& solution) {
    return roster.problem().ModelAt(solution, roster.AllSites(), roster.setup());
  };
  found->model = model_at({.estimate = View(roster.setup().start())});
  found->model->seed = session->state().job->seed;
  const std::vector<const Statistic*> statistics = roster.problem().Statistics();
  const Statistic& fitter = **std::ranges::find_if(statistics, [&](const Statistic* each) {
    return each->StageIn(*found->model->task) == Statistic::Stage::kInPlaceOfRounds;
  });
  const SumOverSites sum = [&](const SumQuery& query) {
    return session->Sum(fitter.name(), query);
  };
  while (found->model->by_sums == nullptr) {
    const absl::Status ran = session->Once(
        "part of the fit", found, [&] { return fitter.Run(&*found->model, sum, &found->result); });
    RETURN_IF_ERROR(IsPending(ran) && session->stopped() ? NeedsEverySite(*session) : ran);
  }
  const std::shared_ptr<const FitBySums> fit = found->model->by_sums;
  found->model = model_at(SolutionOf(*found->model));
  found->model->by_sums = fit;
  return absl::OkStatus();
}

// The model at the estimate. Absent unless there are no parameters, or the sites agree and exact
// Hessians show it.
std::optional<FittedModel> ModelAt(const AnalysisState& state, const Minimum& minimum) {
  const Roster& roster = *state.roster;
  Solution solution;
  if (roster.has_parameters()) {
    if (minimum.termination == Termination::kIncomplete ||
        minimum.termination == Termination::kUnbounded)
      return {};
    solution = state.fit->Summarise(minimum.converged).solution;
    if (!solution.information) return {};
  }
  return roster.problem().ModelAt(solution, roster.ReportingSites(), roster.setup());
}

// Runs each statistic that the job asks for and every site offers, such as standard errors and
// tests of terms. Before the design has parameters, these are the summaries and a spline's knots.
absl::StatusOr<Statistics> ComputeStatistics(Session* session, const Minimum& minimum) {
  const Roster& roster = session->roster();
  Statistics found;
  RETURN_IF_ERROR(session->Once("model", &found, [&] {
    if (roster.has_parameters() && !roster.needs_reports()) return FitThroughSums(session, &found);
    found.model = ModelAt(session->state(), minimum);
    return absl::OkStatus();
  }));
  if (!found.model) return found;
  const Statistic::Stage stage =
      roster.has_parameters() ? Statistic::Stage::kAfterRounds : Statistic::Stage::kBeforeRounds;
  for (const Statistic* statistic : roster.problem().Statistics()) {
    const std::string name = statistic->name();
    if (statistic->StageIn(*found.model->task) != stage || !roster.AllOffer(name)) continue;
    const SumOverSites sum = [&](const SumQuery& query) { return session->Sum(name, query); };
    const auto run = [&] { return statistic->Run(&*found.model, sum, &found.result); };
    const absl::Status ran =
        found.unfinished.empty() ? session->Once(name, &found, run) : Pending();
    if (IsPending(ran)) {
      found.unfinished.push_back(statistic);
    } else {
      RETURN_IF_ERROR(ran);
    }
  }
  // A complete run that is repeated does not wait for an optional statistic that it lacked.
  const bool waits = !session->stopped() && (!session->repeating() || found.LacksRequired());
  if (waits && !found.unfinished.empty()) return Pending();
  return found;
}

std::string ExplainUnfinished(const Statistics& statistics, Termination termination,
                              const Roster& roster) {
  std::vector<std::string> names;
  names.reserve(statistics.unfinished.size());
  for (const Statistic* statistic : statistics.unfinished) names.emplace_back(statistic->name());
  return absl::StrCat("there is no ", ListSome(names), ": ",
                      termination == Termination::kRoundLimit
                          ? "the rounds ran out"
                          : NameAbsent(roster) + " did not answer within --patience");
}

absl::StatusOr<v1::Result> MakeModelResult(Session* session, const Minimum& minimum,
                                           Statistics statistics) {
  const AnalysisState& state = session->state();
  const Roster& roster = session->roster();
  Termination termination = session->stopped() == Termination::kRoundLimit
                                ? Termination::kRoundLimit
                                : minimum.termination;
  FitSummary fit_summary = state.fit->Summarise(minimum.converged);
  if (statistics.model && statistics.model->by_sums) {
    fit_summary.solution = SolutionOf(*statistics.model);
    fit_summary.objective = roster.problem().ShownObjective(fit_summary.solution.value,
                                                            roster.AllSites(), roster.setup());
    fit_summary.residual = statistics.model->by_sums->residual;
  }
  if (statistics.model) {
    fit_summary.solution.model = &*statistics.model;
    if (!statistics.unfinished.empty() && !session->repeating())
      statistics.result.add_warnings(ExplainUnfinished(statistics, termination, roster));
    if (statistics.LacksRequired() && termination != Termination::kRoundLimit)
      termination = Termination::kIncomplete;
  } else if (const std::string lacking = roster.problem().NameRequiredStatistics();
             !lacking.empty()) {
    statistics.result.add_warnings(
        absl::StrCat("there is no ", lacking, ": the sites must first agree, with exact Hessians"));
    if (termination == Termination::kConverged) termination = Termination::kIncomplete;
  }
  ASSIGN_OR_RETURN(v1::Result result, MakeResult(termination, fit_summary, *state.job, roster));
  result.MergeFrom(statistics.result);
  if (termination == Termination::kFinished && !fit_summary.converged &&
      state.fit->HasStoodStill()) {
    AddDiagnosis("stalled",
                 "the objective never fell by even a millionth, so the estimate is as good as "
                 "untrained; the steps are too short (--rho, --step-size), or a gradient is noisy",
                 &result);
  }
  result.set_repeated(session->repeating());
  return result;
}

}  // namespace

absl::StatusOr<v1::Result> FitModel(Session* session) {
  const Roster& roster = session->roster();
  if (!roster.has_parameters()) {
    ASSIGN_OR_RETURN(Statistics summaries, ComputeStatistics(session, {}));
    if (session->stopped()) return NeedsEverySite(*session);
    if (!summaries.model || summaries.model->knots.empty())
      return MakeModelResult(session, {}, std::move(summaries));
    RETURN_IF_ERROR(session->Prepare(summaries.model->knots));
  }
  Minimum minimum{.converged = true};
  if (roster.needs_reports()) {
    ASSIGN_OR_RETURN(minimum, session->Minimise(Hessians::kAsPlanned));
    if (minimum.termination == Termination::kConverged && roster.setup().plan().final_hessian()) {
      ASSIGN_OR_RETURN(minimum, session->Minimise(Hessians::kExact));
    }
  }
  ASSIGN_OR_RETURN(Statistics statistics, ComputeStatistics(session, minimum));
  return MakeModelResult(session, minimum, std::move(statistics));
}

}  // namespace flexaladin::server
