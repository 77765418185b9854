"""The agent's side of one stream: a message in, and perhaps a reply out."""

import hashlib
from typing import Any

import numpy as np

from flexaladin._minimise import Merit, by_lbfgs, by_newton
from flexaladin._objective import (
    AgentError,
    Array,
    Objective,
    Sample,
    hessian,
    sample,
    usable_sample,
)
from flexaladin._protocol import AgentMessage, Plan

_RULES = (Plan.RULE_EXACT, Plan.RULE_CONSTANT, Plan.RULE_DIAGONAL, Plan.RULE_SCALAR, Plan.RULE_BFGS)
_ALGORITHMS = (Plan.ALGORITHM_FC_ALADIN, Plan.ALGORITHM_FEDALADIN, Plan.ALGORITHM_ADMM)


def _positive(diagonal: Array) -> Array:
    """A parameter without curvature borrows the others'."""
    return np.where(diagonal > 0, diagonal, max(float(diagonal.mean()), 0) or 1.0)


def _definite(matrix: Array) -> Array:
    if np.linalg.matrix_rank(matrix) == len(matrix):
        return matrix
    return matrix + np.diag(0.1 * _positive(np.diag(matrix)))


def _typical_curvature(objective: Objective, start: Sample) -> float:
    """How fast the slope flattens on the way downhill, up to where it has halved."""
    slope = float(np.linalg.norm(start.gradient))
    for power in range(-40, 60) if slope > 0 else ():
        there = sample(objective, start.point - 2.0**power / slope * start.gradient)
        drop = slope - float(there.gradient @ start.gradient) / slope if there.usable else slope
        if drop >= slope / 2:
            return drop / 2.0**power
    return 0.0


def _profile(objective: Objective) -> dict[str, Any]:
    point = np.array(objective.initial_point, dtype=np.float64)
    if point.ndim != 1 or point.size == 0:
        raise AgentError(f"the initial point must be a vector, and has shape {point.shape}")
    start = usable_sample(objective, point)
    nearby = sample(objective, point + 1e-3 * np.maximum(abs(point), 1e-3))
    # Other data give other values and gradients, so these stand in for the data.
    numbers = np.concatenate([[start.value, nearby.value], start.gradient, nearby.gradient])
    curvature = np.diag(hessian(objective, point)).mean() if objective.hessian else 0
    return {
        "fingerprint": hashlib.sha256(numbers.tobytes()).digest(),
        "custom": {
            "initial_point": point,
            "hessian_form": "FORM_DENSE" if objective.hessian else "FORM_UNSPECIFIED",
            "has_diagonal": objective.hessian is not None,
            "nonconvex": not objective.convex,
            "typical_curvature": curvature
            if curvature > 0
            else _typical_curvature(objective, start),
        },
    }


class Responder:
    def __init__(self, objective: Objective) -> None:
        self._objective = objective
        self._setup: Any = None
        self._constant: Array | None = None
        # By request id: the standing report's, and those that may yet become it.
        self._curvatures: dict[int, Array] = {}

    def respond(self, message: Any) -> Any:
        if message.HasField("welcome"):
            if not message.welcome.task.HasField("custom"):
                raise AgentError("this agent brings its own objective, which needs --model custom")
            return AgentMessage(profile=_profile(self._objective))
        if message.HasField("setup"):
            plan = message.setup.plan
            if plan.algorithm not in _ALGORITHMS or plan.rule not in _RULES:
                raise AgentError("a Python agent serves only fc-aladin, fedaladin and admm")
            self._setup, self._constant, self._curvatures = message.setup, None, {}
        elif message.HasField("request"):
            request = message.request
            answer = {"id": request.id, "sent_micros": request.sent_micros}
            return AgentMessage(answer=answer | {"report": self._report(request)})
        return None

    def _curvature(self, point: Array) -> Array:
        """B, as plan.proto defines it for each rule."""
        plan = self._setup.plan
        if plan.rule == Plan.RULE_EXACT:
            return hessian(self._objective, point)
        if plan.rule == Plan.RULE_DIAGONAL:
            return _positive(np.diag(hessian(self._objective, point)) / 2)
        if plan.rule != Plan.RULE_CONSTANT:
            return np.array([plan.rho])
        if self._constant is None:
            self._constant = _definite(hessian(self._objective, np.array(self._setup.start)))
        return self._constant

    def _report(self, request: Any) -> dict[str, Any]:
        consensus, standing = np.array(request.consensus), request.standing_report_id
        at = usable_sample(self._objective, consensus, np.array(self._setup.start))
        exact = self._setup.plan.rule == Plan.RULE_EXACT
        kept = self._curvatures
        metric = kept[standing] if standing in kept else self._curvature(at.point)
        floor = np.array(request.proximal_floor)
        if exact and floor.size == 0:
            floor = 0.1 * _positive(np.diag(metric))
        if floor.size > 0:
            metric = metric + (np.diag(floor) if metric.ndim == 2 else floor)
        merit = Merit(self._objective, consensus, np.array(request.dual), metric)
        at = by_newton(merit, at) if exact else by_lbfgs(merit, at)

        curvature = kept[request.id] = self._curvature(at.point)
        self._curvatures = {k: kept[k] for k in (standing, *sorted(kept)[-2:]) if k in kept}
        form = "FORM_SCALAR" if curvature.size == 1 else "FORM_DIAGONAL"
        if curvature.ndim == 2:
            form, curvature = "FORM_DENSE", curvature[np.triu_indices(len(curvature))]
        return at._asdict() | {"curvature": {"form": form, "values": curvature}}
