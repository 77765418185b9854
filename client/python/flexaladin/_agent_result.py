"""What an agent is told of a run, or of one of its steps."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexaladin._objective import Array


@dataclass(frozen=True)
class AgentResult:
    """Check `status` before using the numbers.

    It is "converged", "finished", "incomplete", "round_limit", "stalled", "unbounded" or
    "infeasible". With a coupling, `solution` holds this agent's own parameters, and `prices` says
    for each row how much the objective rises with its right side. `std_errors` is empty except for
    a likelihood, and has NaN where one is lacking. `warnings` has what the coordinator's check
    found, with the remedy.
    After mini-batches, `training` has the "kept_round" and the "curve", as in result.json, and
    `objective` is the mean loss.

    With constraints, `solution` has all of this agent's own parameters. The multipliers are those
    of the Lagrangian f + multipliers @ c + bound_multipliers @ x. Under `--steps`, `step` counts
    from 1, and a step's status is "deadline" if its solution is only the best so far.
    """

    status: str
    solution: Array
    objective: float
    rounds: int
    prices: Array = field(default_factory=lambda: np.empty(0))
    std_errors: Array = field(default_factory=lambda: np.empty(0))
    warnings: list[str] = field(default_factory=list)
    training: dict[str, Any] | None = field(default=None, repr=False)
    multipliers: Array = field(default_factory=lambda: np.empty(0), repr=False)
    bound_multipliers: Array = field(default_factory=lambda: np.empty(0), repr=False)
    step: int = 0
