#include "client/net/participant.h"
#include "client/nonlinear/nonlinear_site.h"
#include "common/job/result_json.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "flexaladin/agent.h"

namespace flexaladin {
namespace {

using OnStep = std::function<void(const ConstrainedResult&)>;

ConstrainedResult ResultOfStep(const v1::ControlStep& step, const client::LocalSolution& own) {
  return {{.status = step.status(),
           .solution = own.point,
           .objective = step.has_objective() ? step.objective() : NAN,
           .rounds = static_cast<int>(step.rounds())},
          own.multipliers,
          own.bound_multipliers,
          static_cast<int>(step.step())};
}

absl::StatusOr<ConstrainedResult> TakePart(const Objective& objective, const AgentOptions& options,
                                           const OnStep& on_step) {
  RETURN_IF_ERROR(client::CheckAgentOptions(options));
  ASSIGN_OR_RETURN(const std::unique_ptr<client::Peers> peers, client::LoadPeers(options));
  const auto end_step = [&](const v1::ControlStep& step, const client::LocalSolution& own) {
    if (on_step) on_step(ResultOfStep(step, own));
    return absl::OkStatus();
  };
  client::NonlinearSite site(&objective, {.on_step = end_step});
  ASSIGN_OR_RETURN(const v1::Result result,
                   client::Participate(client::MakeCustomWorkload(&objective, &site).get(),
                                       peers.get(), options, /*share_details=*/false));
  if (result.status().empty()) return Failed("the run had ended before this agent joined");
  client::LocalSolution own{.point = View(result.solution())};
  if (result.has_iterate()) {
    ASSIGN_OR_RETURN(own, site.Finish(result));
  } else if (const std::optional<Bounds> bounds = objective.GetBounds();
             bounds && bounds->lower.size() == own.point.size()) {
    // The coordinator has heeded private bounds only if the run converged.
    own.point = own.point.cwiseMax(bounds->lower).cwiseMin(bounds->upper);
  }
  return ConstrainedResult{{.status = result.status(),
                            .solution = own.point,
                            .prices = View(result.prices()),
                            .objective = result.objective(),
                            .rounds = static_cast<int>(result.rounds()),
                            .std_errors = View(result.solution_std_errors()),
                            .warnings = {result.warnings().begin(), result.warnings().end()}},
                           own.multipliers,
                           own.bound_multipliers,
                           result.steps().empty() ? 0 : static_cast<int>(result.steps(0).step())};
}

}  // namespace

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
  return TakePart(objective, options, nullptr);
}

absl::StatusOr<ConstrainedResult> RunAgent(const ConstrainedObjective& objective,
                                           const AgentOptions& options, const OnStep& on_step) {
  return TakePart(objective, options, on_step);
}

}  // namespace flexaladin
