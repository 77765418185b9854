"""Submit analyses to a hub with `connect`, or bring an objective of your own: try it with `run`,
and take part with `run_agent`. For a CasADi problem see `nlpsol`, and for a PyTorch model
`flexaladin.torch`."""

from flexaladin._agent import RoundStart, params, run_agent
from flexaladin._agent_result import AgentResult
from flexaladin._analyst import Hub, HubError, JobId, JobStatus, Round, connect
from flexaladin._casadi import NlpSolver, nlpsol
from flexaladin._channel import Tls
from flexaladin._evaluation import check_derivatives
from flexaladin._objective import (
    AgentError,
    Array,
    Coupling,
    Objective,
    Score,
    least_squares,
    mini_batches,
)
from flexaladin._result import Result
from flexaladin._trial import RunResult, run

__all__ = [
    "AgentError",
    "AgentResult",
    "Array",
    "Coupling",
    "Hub",
    "HubError",
    "JobId",
    "JobStatus",
    "NlpSolver",
    "Objective",
    "Result",
    "Round",
    "RoundStart",
    "RunResult",
    "Score",
    "Tls",
    "check_derivatives",
    "connect",
    "least_squares",
    "mini_batches",
    "nlpsol",
    "params",
    "run",
    "run_agent",
]
