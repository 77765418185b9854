// The solver's side of solver.proto. Agents start it, so the usage does not list it.

#include <unistd.h>

#include "cli/commands.h"
#include "client/nonlinear/nonlinear_profile.h"
#include "client/nonlinear/nonlinear_site.h"
#include "client/nonlinear/piped_objective.h"
#include "common/util/status.h"
#include "flexaladin/derivative_check.h"

namespace flexaladin::cli {
namespace {

void PackSolution(const client::LocalSolution& solution, v1::FromSolver* message) {
  v1::FromSolver::Solution* const packed = message->mutable_solution();
  packed->set_point(client::PackNumbers(solution.point));
  packed->set_multipliers(client::PackNumbers(solution.multipliers));
  packed->set_bound_multipliers(client::PackNumbers(solution.bound_multipliers));
}

absl::Status CarryOut(const v1::ToSolver& command, const client::PipedObjective& objective,
                      client::NonlinearSite* site, v1::FromSolver* reply) {
  if (command.has_describe()) {
    ASSIGN_OR_RETURN(*reply->mutable_profile(), client::ProfileConstrained(objective));
  } else if (command.has_request()) {
    ASSIGN_OR_RETURN(*reply->mutable_answer(),
                     site->Answer(command.request().id(), command.request().request()));
  } else if (command.has_finish()) {
    ASSIGN_OR_RETURN(const client::LocalSolution solution, site->Finish(command.finish()));
    PackSolution(solution, reply);
  } else if (command.has_check_derivatives_at()) {
    return CheckDerivatives(objective, client::UnpackNumbers(command.check_derivatives_at()));
  } else {
    return Failed("the program does not know the agent's command; upgrade it");
  }
  return absl::OkStatus();
}

absl::Status ServeAgent(const client::SolverPipes& pipes) {
  client::PipedObjective objective(pipes);
  const absl::Status described = objective.ReceiveProblem();
  const auto on_step = [&](const v1::ControlStep& step, const client::LocalSolution& solution) {
    v1::FromSolver message;
    *message.mutable_step() = step;
    PackSolution(solution, &message);
    RETURN_IF_ERROR(pipes.Send(message));
    return objective.ReceiveProblem();
  };
  client::NonlinearSite site(&objective, {.on_step = on_step});
  while (true) {
    ASSIGN_OR_RETURN(const v1::ToSolver command, pipes.Receive());
    v1::FromSolver reply;
    const absl::Status done =
        described.ok() ? CarryOut(command, objective, &site, &reply) : described;
    reply.set_error(std::string((objective.status().ok() ? done : objective.status()).message()));
    reply.set_ends_command(true);
    RETURN_IF_ERROR(pipes.Send(reply));
  }
}

}  // namespace

absl::Status SolverCommand(const Arguments& arguments) {
  if (!arguments.empty() || isatty(STDIN_FILENO) != 0)
    return Invalid("'flexaladin solver' is started by agents in Python, and not by hand");
  // Whatever a library prints must not get into the messages.
  const int output = dup(STDOUT_FILENO);
  dup2(STDERR_FILENO, STDOUT_FILENO);
  const absl::Status ended = ServeAgent({STDIN_FILENO, output});
  return absl::IsCancelled(ended) ? absl::OkStatus() : ended;
}

}  // namespace flexaladin::cli
