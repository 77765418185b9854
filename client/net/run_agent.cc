#include "client/net/participant.h"
#include "common/net/wire.h"
#include "common/util/status.h"
#include "flexaladin/agent.h"

namespace flexaladin {

absl::StatusOr<AgentResult> RunAgent(const Objective& objective, const AgentOptions& options) {
  ASSIGN_OR_RETURN(const v1::Result result, Participate(MakeCustomWorkload(&objective).get(),
                                                        options, /*share_details=*/false));
  if (result.status().empty()) return Failed("the run had ended before this agent joined");
  return AgentResult{result.status(), View(result.solution()), View(result.prices()),
                     result.objective(), static_cast<int>(result.rounds())};
}

}  // namespace flexaladin
