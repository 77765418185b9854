#include "server/analysis/session.h"

#include <utility>

#include "common/util/status.h"
#include "server/operators/evaluate.h"
#include "server/operators/fetch_start.h"
#include "server/operators/solve_nonlinear.h"
#include "server/operators/sum.h"
#include "server/operators/train_rounds.h"

namespace flexaladin::server {

absl::Status Pending() { return absl::UnavailableError("the sites have yet to answer"); }

template <typename Op, typename... Arguments>
absl::StatusOr<typename Op::Output> Session::Await(const std::string& key,
                                                   const Arguments&... arguments) {
  const bool is_running = running_.op && running_.key == key;
  if (!is_running) requested_ = {key, std::make_unique<Op>(state_, arguments...)};
  Op& op = static_cast<Op&>(is_running ? *running_.op : *requested_.op);
  if (!op.Done()) {
    journal_.Truncate();
    return Pending();
  }
  typename Op::Output output = op.TakeOutput();
  requested_ = {};
  if (is_running) CancelOperator();
  return output;
}

template <typename Op, typename... Arguments>
absl::StatusOr<typename Op::Output> Session::Ask(const std::string& key,
                                                 const Arguments&... arguments) {
  if (const auto* const known = journal_.Next<typename Op::Output>(key)) return *known;
  ASSIGN_OR_RETURN(auto output, Await<Op>(key, arguments...));
  return *journal_.Record(journal_.position(), key, std::move(output));
}

absl::Status Session::Prepare(const std::map<int, std::vector<double>>& knots) {
  RETURN_IF_ERROR(state_->roster->SetKnots(knots));
  OnRosterChange(Roster::Discarded::kAllReports);
  return absl::OkStatus();
}

absl::StatusOr<Minimum> Session::Minimise(Hessians hessians) {
  state_->finishing |= hessians == Hessians::kExact;
  absl::StatusOr<Minimum> minimum = Ask<MinimiseOperator>(
      hessians == Hessians::kExact ? "minimise with exact Hessians" : "minimise", hessians);
  if (minimum.ok() || !stopped_) return minimum;
  return Minimum{*stopped_, MinimiseOperator(state_, hessians).Converged()};
}

absl::StatusOr<Arrays> Session::Sum(const std::string& statistic, const SumQuery& query) {
  RETURN_IF_ERROR(CheckSumQuery(statistic, query));
  const v1::SumRequest request = RequestOf(statistic, query);
  if (std::optional<Arrays> known = journal_.NextSum(request, query)) return *std::move(known);
  ASSIGN_OR_RETURN(const Arrays totals,
                   Await<SumOperator>("sum " + request.SerializeAsString(), statistic, query));
  journal_.RecordSum(request, totals);
  state_->effects->progressed = true;
  return journal_.NextSum(request, query).value();
}

absl::StatusOr<Candidate> Session::MinimiseUntilCheck() {
  return Ask<MinimiseUntilCheckOperator>("minimise until the check");
}

absl::StatusOr<std::vector<SiteEvaluation>> Session::Evaluate(const EvaluationPoints& points) {
  return Ask<EvaluateOperator>("evaluate", points);
}

// The journal holds the search itself. Its evaluations would be a Hessian for each site and step.
absl::StatusOr<const TrustRegionSearch*> Session::Search(const SearchStart& start, bool near) {
  auto* search = journal_.Next<TrustRegionSearch>("search");
  if (search == nullptr) {
    search = journal_.Record(journal_.position(), "search",
                             TrustRegionSearch(state_->check.get(), start, near));
  }
  while (!search->done()) {
    ASSIGN_OR_RETURN(auto answers, Await<EvaluateOperator>("search", search->NextPoints()));
    search->Take(std::move(answers));
  }
  return search;
}

absl::StatusOr<v1::ControlStep> Session::SolveNonlinear() {
  ASSIGN_OR_RETURN(SolveSequence::Ending ending, Await<SolveNonlinearOperator>("solve"));
  RETURN_IF_ERROR(ending.status);
  return std::move(ending.step);
}

absl::Status Session::FetchStartingWeights() {
  return Ask<FetchWeightsOperator>("fetch weights").status();
}

absl::StatusOr<bool> Session::Train() { return Ask<TrainOperator>("train"); }

absl::StatusOr<ReviewOutcome> Session::ReviewWeights() { return Ask<ReviewOperator>("review"); }

void Session::Note(Severity severity, const std::string& text) {
  if (journal_.Next<bool>("note") != nullptr) return;
  state_->effects->Note(severity, text);
  journal_.Record(journal_.position(), "note", true);
}

absl::StatusOr<v1::Result> Session::Replay(Script script) {
  journal_.Rewind();
  absl::StatusOr<v1::Result> result = script(this);
  Call requested = std::exchange(requested_, {});
  if (IsPending(result.status()) && requested.op) {
    running_ = std::move(requested);
    polls_->Begin(running_.op.get());
    repeating_ = false;
  }
  return result;
}

void Session::CancelOperator() {
  polls_->Begin(nullptr);
  running_ = {};
}

void Session::OnRosterChange(Roster::Discarded discarded) {
  Roster& roster = *state_->roster;
  polls_->OnEnrolment();
  if (discarded != Roster::Discarded::kNothing) repeating_ = false;
  if (state_->solves && discarded != Roster::Discarded::kNothing) {
    state_->solves->Restart();
    CancelOperator();
  }
  // Training goes on from the weights so far, whoever comes.
  if (!state_->fit) return;
  if (discarded == Roster::Discarded::kItsReport && state_->fit->MayHaveRunOff()) {
    roster.DiscardAllReports();
    discarded = Roster::Discarded::kAllReports;
  }
  state_->fit->OnEnrolment(discarded);
  if (discarded == Roster::Discarded::kAllReports) state_->finishing = false;

  const auto before = std::exchange(profiles_, roster.SharedProfiles());
  const bool other_rows =
      discarded != Roster::Discarded::kNothing || before.size() != profiles_.size();
  if (!other_rows && before == profiles_) return;
  state_->check.reset();
  if (other_rows) {
    journal_.Clear();
    repeating_ = false;
  } else {
    // An upgraded agent has the same rows, and so would give the same sums.
    journal_.ClearAllButSums();
  }
  if (running_.op &&
      (discarded == Roster::Discarded::kAllReports || !running_.op->SurvivesNewProfile(other_rows)))
    CancelOperator();
}

absl::Status NeedsEverySite(const Session& session) {
  if (session.stopped() == Termination::kRoundLimit)
    return Failed("the fit did not converge within --max-rounds");
  return absl::UnavailableError(absl::StrCat("the analysis needs every site, and ",
                                             NameAbsent(session.roster()),
                                             " did not answer within --patience"));
}

}  // namespace flexaladin::server
