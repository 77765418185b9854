"""Submit analyses to a hub with `connect`, or bring an objective of your own with `run_agent`."""

from flexaladin._agent import AgentResult, run_agent
from flexaladin._analyst import Hub, HubError, JobStatus, connect
from flexaladin._channel import Tls
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._result import Result

__all__ = [
    "AgentError",
    "AgentResult",
    "Array",
    "Hub",
    "HubError",
    "JobStatus",
    "Objective",
    "Result",
    "Tls",
    "connect",
    "run_agent",
]
