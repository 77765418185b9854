"""Take part in `flexaladin server --model custom` with an objective written in NumPy."""

from flexaladin._agent import AgentResult, run_agent
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._stream import Tls

__all__ = ["AgentError", "AgentResult", "Array", "Objective", "Tls", "run_agent"]
