"""The agent's side of every algorithm. docs/reference/algorithms.md has the equations."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked, Sample, is_usable
from flexaladin._curvature import definite, diagonal_of, plus_diagonal, positive, semidefinite
from flexaladin._differences import Neighbourhood
from flexaladin._minimise import Merit, minimise
from flexaladin._objective import AgentError, Array
from flexaladin._protocol import MOST_FOR_DIFFERENCES, Plan

_ALGORITHMS = (
    Plan.ALGORITHM_FC_ALADIN,
    Plan.ALGORITHM_FEDALADIN,
    Plan.ALGORITHM_FT_ALADIN,
    Plan.ALGORITHM_ADMM,
    Plan.ALGORITHM_INEXACT,
    Plan.ALGORITHM_FEDAVG,
)
_RULES = (
    Plan.RULE_EXACT,
    Plan.RULE_CONSTANT,
    Plan.RULE_DIAGONAL,
    Plan.RULE_SCALAR,
    Plan.RULE_BFGS,
    Plan.RULE_GROWING,
)


def borrowed_curvature(objective: Checked, at: Sample, diagonal: Array, usual: float) -> Array:
    """What to add to a diagonal to make it a good fixed curvature, as in checked_objective.h."""
    if not objective.bounded:
        return np.zeros(objective.size)
    width, flat = objective.upper - objective.lower, diagonal == 0
    # What it costs to cross each range. A parameter that has no slope either takes the others'.
    own = np.where(np.isfinite(width), abs(at.gradient) * width, 0)
    spread = np.where((own == 0) & flat, own.mean(), own) / (2 * width**2)
    entries = np.where((spread == 0) & flat, usual, spread)
    borrowed = np.where((width > 0) & (diagonal <= 0.05 * entries), entries, 0)
    return np.where(width == 0, 1e6 * max((diagonal + borrowed).max(), 1.0), borrowed)


class LocalSolver:
    def __init__(self, objective: Checked, setup: Any) -> None:
        self._objective, self._plan = objective, setup.plan
        if setup.plan.algorithm not in _ALGORITHMS or setup.plan.rule not in _RULES:
            raise AgentError("a Python agent does not serve this algorithm; leave --algorithm out")
        self.start = objective.clamp(np.array(setup.start))
        self._fixed = np.array(setup.plan.rho * objective.raw.terms)
        if setup.plan.rule == Plan.RULE_CONSTANT:
            at = objective.usable_sample(self.start)
            fixed = self._hessian(at)
            diagonal = diagonal_of(fixed, objective.size)
            if objective.raw.proximal_step is not None:
                fixed = diagonal
            borrowed = borrowed_curvature(objective, at, diagonal, setup.plan.rho)
            self._fixed = definite(plus_diagonal(fixed, borrowed))

    def solve(self, request: Any, standing: Array | None) -> tuple[Sample, Array]:
        """The point reached, and the curvature there. `standing` is the standing report's."""
        if self._plan.rule != Plan.RULE_EXACT:
            return self._solve(request, standing)
        try:
            return self._solve(request, standing)
        except _NotFinite:
            # The Hessian may overflow where the value does not, and any point gives a valid report.
            at = self._objective.usable_sample(self.start)
            return at, self._hessian(at)

    def _solve(self, request: Any, standing: Array | None) -> tuple[Sample, Array]:
        objective, rule = self._objective, self._plan.rule
        consensus, floor = np.array(request.consensus), np.array(request.proximal_floor)
        at = objective.usable_sample(consensus, self.start)
        follows_point = rule in (Plan.RULE_EXACT, Plan.RULE_DIAGONAL)
        metric = standing if follows_point else None
        if metric is None:
            metric = self._curvature(at, request.round)
        if rule == Plan.RULE_EXACT and floor.size == 0:
            floor = 0.1 * positive(diagonal_of(metric, objective.size))
        if floor.size > 0:
            metric = plus_diagonal(metric, floor)
        at = self._move(Merit(objective, consensus, np.array(request.dual), metric), at)
        if not at.usable:
            remedy = "lower --step-size" if self._plan.HasField("descent") else "raise --rho"
            raise AgentError(f"its steps have diverged; {remedy}")
        return at, self._curvature(at, request.round)

    def _move(self, merit: Merit, at: Sample) -> Sample:
        objective = self._objective
        if self._plan.rule == Plan.RULE_EXACT:
            # The coordinator's step corrects what is left.
            return minimise(merit, at, progress=1e-3)
        if self._plan.algorithm == Plan.ALGORITHM_FEDAVG:
            return self._descend(at)
        if objective.raw.proximal_step is not None:
            weights = diagonal_of(merit.metric, objective.size)
            point = objective.proximal_step(merit.consensus - merit.dual / weights, weights)
            at = objective.usable_sample(point, where="the end of its proximal step")
            return at._replace(gradient=merit.implied_gradient(at.point))
        if self._plan.algorithm == Plan.ALGORITHM_INEXACT:
            return objective.sample(at.point - merit.slope(at) / merit.metric)
        # With a fixed curvature the rounds contract slowly, and a rough solve could undo that.
        at = minimise(merit, at, progress=1e-6)
        pushed = np.where(merit.held(at), merit.implied_gradient(at.point), at.gradient)
        return at._replace(gradient=pushed)

    def _descend(self, at: Sample) -> Sample:
        step = self._plan.descent.step_size / self._objective.raw.terms
        for _ in range(self._plan.descent.epochs):
            if not (at := self._objective.sample(at.point - step * at.gradient)).usable:
                break
        return at

    def _curvature(self, at: Sample, round_number: int) -> Array:
        """B, as plan.proto defines it for each rule."""
        if self._plan.rule == Plan.RULE_EXACT:
            return self._hessian(at)
        if self._plan.rule == Plan.RULE_DIAGONAL:
            return positive(diagonal_of(self._hessian(at), self._objective.size) / 2)
        if self._plan.rule == Plan.RULE_GROWING:
            return np.array(self._fixed * max(round_number, 1) ** 0.5)
        return self._fixed

    def _hessian(self, at: Sample) -> Array:
        hessian = self._objective.own_hessian(at.point)
        if hessian is None and self._objective.size <= MOST_FOR_DIFFERENCES:
            hessian = Neighbourhood(self._objective, at).hessian()[0]
        if hessian is None:
            raise AgentError("the algorithm needs the objective's Hessian, and it has none")
        if not is_usable(hessian):
            raise _NotFinite("the objective's Hessian is not finite")
        return semidefinite(hessian)


class _NotFinite(AgentError):
    pass
