#include "client/net/participant.h"
#include "common/job/result_json.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "flexaladin/agent.h"

namespace flexaladin {

absl::StatusOr<std::map<std::string, std::string>> Params() {
  const absl::Status malformed = Invalid("FLEXALADIN_PARAMS must be a JSON object of strings");
  google::protobuf::Struct object;
  if (!FromJson(internal::VariableOr("FLEXALADIN_PARAMS", "{}"), &object).ok()) return malformed;
  std::map<std::string, std::string> params;
  for (const auto& [key, value] : object.fields()) {
    if (!value.has_string_value()) return malformed;
    params[key] = value.string_value();
  }
  return params;
}

absl::StatusOr<AgentResult> RunAgent(const Objective& objective, const AgentOptions& options) {
  RETURN_IF_ERROR(client::CheckAgentOptions(options));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::Peers> peers, client::LoadPeers(options));
  ASSIGN_OR_RETURN(
      const v1::Result result,
      client::Participate(client::MakeCustomWorkload(&objective).get(), peers.get(), options,
                          /*share_details=*/false));
  if (result.status().empty()) return Failed("the run had ended before this agent joined");
  Vector solution = View(result.solution());
  // The coordinator has heeded private bounds only if the run converged.
  if (const std::optional<Bounds> bounds = objective.GetBounds();
      bounds && bounds->lower.size() == solution.size())
    solution = solution.cwiseMax(bounds->lower).cwiseMin(bounds->upper);
  return AgentResult{.status = result.status(),
                     .solution = solution,
                     .prices = View(result.prices()),
                     .objective = result.objective(),
                     .rounds = static_cast<int>(result.rounds()),
                     .std_errors = View(result.solution_std_errors()),
                     .warnings = {result.warnings().begin(), result.warnings().end()}};
}

}  // namespace flexaladin
