#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/util/status.h"
#include "server/analysis/journal.h"
#include "server/check/search.h"
#include "server/operators/analysis_state.h"
#include "server/operators/minimise.h"
#include "server/operators/review.h"
#include "server/rounds/polls.h"

namespace flexaladin::server {

// The status of a call whose answer needs more rounds.
absl::Status Pending();
inline bool IsPending(const absl::Status& status) { return status == Pending(); }

// All that a script can ask of the sites.
//
// A script is a plain function of a Session. Each call gives the answer that is in the journal, or
// else Pending, which the script returns. An operator then gets that answer over rounds, and the
// script runs again from its start. So a script must make the same calls in each replay, and must
// put any side effect before its last call into Once.
class Session {
 public:
  using Script = absl::StatusOr<v1::Result> (*)(Session*);

  // Borrows both.
  Session(AnalysisState* state, Polls* polls) : state_(state), polls_(polls) {}

  // Sends the sites a design with these knots for its splines. The fit and the journal start again.
  absl::Status Prepare(const std::map<int, std::vector<double>>& knots);
  // Runs rounds until the sites agree, or the rounds are spent, or the analysis is stopped.
  absl::StatusOr<Minimum> Minimise(Hessians hessians);
  // Adds up arrays that every site computes for a statistic.
  absl::StatusOr<Arrays> Sum(const std::string& statistic, const SumQuery& query);

  // Runs rounds on custom objectives until the estimate is ready for the check, or is not settling.
  absl::StatusOr<Candidate> MinimiseUntilCheck();
  // Has every site evaluate its custom objective. The answers are in order of name.
  absl::StatusOr<std::vector<SiteEvaluation>> Evaluate(const EvaluationPoints& points);
  // Runs a trust-region search to its end. With `near`, the start is thought to be the minimum.
  absl::StatusOr<const TrustRegionSearch*> Search(const SearchStart& start, bool near = false);

  // Runs the interior-point method, for each of --steps. Gives how the last solve ended.
  absl::StatusOr<v1::ControlStep> SolveNonlinear();

  // Takes the starting weights of a model that is trained in mini-batches from one site.
  absl::Status FetchStartingWeights();
  // Spends the budget of rounds. False if it ended early because every site diverged.
  absl::StatusOr<bool> Train();
  // Has the sites measure the first, best and last weights, and keeps the best of them.
  absl::StatusOr<ReviewOutcome> ReviewWeights();

  // Runs `part`, which may make calls and change `*value`, until it has returned OK once. Later
  // replays skip it and only set `*value`, so their cost does not grow with the finished calls.
  template <typename Value, typename Part>
  absl::Status Once(const std::string& name, Value* value, const Part& part) {
    const size_t position = journal_.position();
    if (const Value* const known = journal_.Next<Value>(name)) {
      *value = *known;
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(part());
    journal_.Record(position, name, *value);
    return absl::OkStatus();
  }
  // Logs the text, but not again in a replay.
  void Note(Severity severity, const std::string& text);
  // Empties the journal, for a script that goes back to its first call. Not within Once.
  void StartOver() { journal_.Clear(); }

  // Why the analysis must stop, once --patience or --max-rounds is spent. No pending call will be
  // answered then, and the script must make a result of what it has.
  const std::optional<Termination>& stopped() const { return stopped_; }
  // Whether the checkpoint's run was complete, and nothing has happened since to change its result.
  bool repeating() const { return repeating_; }
  AnalysisState& state() { return *state_; }
  const Roster& roster() const { return *state_->roster; }

 private:
  friend class ScriptRunner;

  // An operator, with the key of the call that it answers.
  struct Call {
    std::string key;
    std::unique_ptr<Operator> op;
  };

  // Runs the script from its start. If it is pending, its call's operator is running afterwards.
  absl::StatusOr<v1::Result> Replay(Script script);
  // Drops what was made from reports that the roster has discarded, or from other profiles.
  void OnRosterChange(Roster::Discarded discarded);
  void CancelOperator();

  // The result of the operator for this call, which is made of `arguments` unless it is running.
  template <typename Op, typename... Arguments>
  absl::StatusOr<typename Op::Output> Await(const std::string& key, const Arguments&... arguments);
  // Await, through the journal.
  template <typename Op, typename... Arguments>
  absl::StatusOr<typename Op::Output> Ask(const std::string& key, const Arguments&... arguments);

  AnalysisState* state_;
  Polls* polls_;
  Journal journal_;
  Call running_;
  // The call on which the current replay is pending, unless that is the running one.
  Call requested_;
  // The members' profiles as of the last change to the roster, in order of name.
  std::vector<std::shared_ptr<const v1::Profile>> profiles_ = state_->roster->SharedProfiles();
  std::optional<Termination> stopped_;
  bool repeating_ = false;
};

// The error of a script that has been stopped, and can make nothing without its pending call.
absl::Status NeedsEverySite(const Session& session);

}  // namespace flexaladin::server
