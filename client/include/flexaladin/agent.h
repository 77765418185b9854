#pragma once

#include <cstdint>
#include <cstdlib>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "flexaladin/constrained_objective.h"
#include "flexaladin/tls.h"

namespace flexaladin {

// How the run stands as a round begins.
struct RoundStart {
  // The round's number, from 1.
  int round = 0;
  // The point that the round tries: the shared parameters or, with a coupling, this agent's own.
  // With constraints it has the variables that this agent shares, once every agent has reported.
  Vector estimate;
  // The objective and the residual, as in the coordinator's log after the round before; NaN at
  // first.
  double objective = 0;
  double residual = 0;
};

// This site's group, for a coordinator that has --secure-aggregation. The coordinator then learns
// only the sum of the group's numbers. The objective must be smooth, and have no coupling.
struct SecureAggregation {
  // The names of the other members, at least two. Each of them must name the same group.
  std::vector<std::string> peers;
  // PEM files with each peer's own certificate, or with an authority for them. Whoever can make a
  // certificate that these vouch for can pose as a peer, so it must not be the coordinator's
  // operator.
  std::vector<std::string> peer_certs;
  // A folder with the tls.crt and tls.key that this site signs with, if not those of its TLS.
  std::string identity;
  // Refuse any job that is not masked.
  bool required = false;
};

namespace internal {
inline std::string VariableOr(const char* name, const char* otherwise) {
  const char* const value = std::getenv(name);
  return value != nullptr && *value != '\0' ? value : otherwise;
}
}  // namespace internal

// A program that a site has started as its --workload needs only the defaults.
struct AgentOptions {
  // The coordinator's HOST:PORT.
  std::string server = internal::VariableOr("FLEXALADIN_SERVER", "127.0.0.1:7451");
  // This site's name, which no other site may have.
  std::string name = internal::VariableOr("FLEXALADIN_NAME", "");
  // The site's TLS files. Its certificate must be for `name`. Without TLS, a coordinator that is
  // not on loopback needs `insecure`.
  TlsFiles tls;
  bool insecure = false;
  // How long to keep trying when the coordinator cannot be reached.
  absl::Duration patience = absl::Minutes(10);
  // A link from which nothing comes for one and a half times this long counts as dead.
  absl::Duration keepalive = absl::Seconds(20);
  // For experiments: each answer is dropped with this probability, as decided by `seed`.
  double loss = 0;
  uint64_t seed = 1;
  // Called in each round in which this agent is asked, on RunAgent's thread, before it answers.
  std::function<void(const RoundStart&)> on_round = nullptr;
  SecureAggregation secure_aggregation = {};
  // An HTTP proxy to go through, as http://USER:PASSWORD@HOST:PORT. The environment's is not used.
  std::string proxy = {};
};

// How the run ended.
struct AgentResult {
  // "converged", "finished", "incomplete", "round_limit", "stalled", "unbounded" or "infeasible".
  std::string status;
  // The shared parameters or, with a coupling, this agent's own.
  Vector solution;
  // With a coupling: for each row, how much the objective rises with its right side.
  Vector prices;
  // The sum of all agents' objectives; after training, their mean for each term.
  double objective = 0;
  int rounds = 0;
  // The standard errors of the solution, for a likelihood, with NaN where one is lacking; otherwise
  // empty.
  Vector std_errors = {};
  // What the coordinator's check found of this agent's objective, or of the sum, with the remedy.
  std::vector<std::string> warnings = {};
};

// How a solve with constraints ended. `solution` has all of this agent's own parameters.
struct ConstrainedResult : AgentResult {
  // Those of the Lagrangian f + multipliers'c + bound_multipliers'x, so each is positive at an
  // upper limit and negative at a lower one. They are empty for a step in which this agent did not
  // answer.
  Vector multipliers = {};
  Vector bound_multipliers = {};
  // With --steps: the step's number, from 1.
  int step = 0;
};

// The analysis's --param by their keys, in a program that a site has started as its --workload.
// They are an analyst's text, so check them. The map is empty without FLEXALADIN_PARAMS, and the
// call fails if that variable is not a JSON object of strings.
absl::StatusOr<std::map<std::string, std::string>> Params();

// Takes part with `objective` in a run of --model custom, under `flexaladin server` or as a site's
// workload, and returns when the run is over. The coordinator may start later, restart, or be
// unreachable for a while. It fails only if the run has no result, so look at the result's status
// before using its solution.
absl::StatusOr<AgentResult> RunAgent(const Objective& objective, const AgentOptions& options);

// The same for an objective with constraints.
//
// Under the server's --steps, `on_step` is called as each step ends, on this thread, with its
// status, solution, multipliers, objective and rounds. The status is "deadline" if the solution is
// only the best so far. It should then change the objective to the next step's, whose InitialPoint
// is where that step starts. The multipliers carry over by themselves.
absl::StatusOr<ConstrainedResult> RunAgent(
    const ConstrainedObjective& objective, const AgentOptions& options,
    const std::function<void(const ConstrainedResult&)>& on_step = nullptr);

}  // namespace flexaladin
