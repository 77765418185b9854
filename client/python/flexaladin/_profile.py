"""Tries an objective at its initial point, to tell the coordinator what it can do."""

import hashlib
from typing import Any

import numpy as np

from flexaladin._checked import Checked, Sample, is_usable, shaped
from flexaladin._curvature import FORMS, diagonal_of
from flexaladin._local_solver import borrowed_curvature
from flexaladin._objective import AgentError, Coupling
from flexaladin._protocol import MAX_MAGNITUDE


def _measure_curvature(objective: Checked, start: Sample) -> float:
    """How fast the slope flattens on the way downhill, up to where it has halved; or 0."""
    slope = float(np.linalg.norm(start.gradient))
    for power in range(-40, 60) if slope > 0 else ():
        there = objective.sample(start.point - 2.0**power / slope * start.gradient)
        drop = slope - float(there.gradient @ start.gradient) / slope if there.usable else slope
        if drop >= slope / 2:
            return min(drop / 2.0**power, MAX_MAGNITUDE)
    return 0.0


def _fingerprint(objective: Checked, start: Sample) -> bytes:
    """Other data give other values and gradients, so those at two points stand in for the data."""
    nearby = objective.sample(start.point + 1e-3 * np.maximum(abs(start.point), 1e-3))
    parts = [np.array([start.value, nearby.value]), start.gradient, nearby.gradient]
    if objective.bounded:
        parts += [objective.lower, objective.upper]
    return hashlib.sha256(np.concatenate(parts).tobytes()).digest()


def encode_coupling(objective: Checked, coupling: Coupling) -> dict[str, Any]:
    matrix = np.atleast_2d(shaped(coupling.matrix, "the coupling's matrix"))
    rows = len(matrix)
    if matrix.shape != (rows, objective.size):
        raise AgentError(
            f"the coupling's matrix has shape {matrix.shape}, and needs {objective.size} columns"
        )
    share = shaped(coupling.share, "the coupling's share", (rows,), ())
    at_most = shaped(coupling.at_most, "the coupling's at_most", (rows,), ()) != 0
    wire: dict[str, Any] = {"matrix": matrix.reshape(-1), "share": np.broadcast_to(share, rows)}
    if at_most.any():
        wire["at_most"] = np.broadcast_to(at_most, rows).tolist()
    if objective.bounded and not objective.raw.private_bounds:
        ends = np.where(matrix != 0, [matrix * objective.lower, matrix * objective.upper], 0)
        wire |= {"lowest": ends.min(axis=0).sum(axis=1), "highest": ends.max(axis=0).sum(axis=1)}
    return wire


def profile_of(objective: Checked) -> dict[str, Any]:
    raw, start = objective.raw, objective.usable_sample(objective.initial_point)
    hessian = objective.own_hessian(start.point)
    if hessian is not None and not is_usable(hessian):
        raise AgentError("the objective's Hessian is not finite at its initial point")
    typical = 0 if hessian is None else abs(diagonal_of(hessian, objective.size)).mean()
    if not (typical := typical or _measure_curvature(objective, start)):
        borrowed = borrowed_curvature(objective, start, np.zeros(objective.size), 0)
        typical = np.where(objective.lower < objective.upper, borrowed, 0).mean()
    needs_solve = objective.bounded or raw.proximal_step is not None
    custom: dict[str, Any] = {
        "initial_point": start.point,
        "hessian_form": "FORM_UNSPECIFIED" if hessian is None else FORMS[hessian.ndim],
        "has_diagonal": hessian is not None,
        "nonconvex": not raw.convex,
        "nonsmooth": needs_solve or not raw.smooth,
        "subgradient_only": not raw.smooth and raw.proximal_step is None,
        "needs_solve": needs_solve,
        "typical_curvature": min(typical, MAX_MAGNITUDE) / raw.terms,
        "evaluates": True,
        "takes_differences": objective.takes_differences,
        "names": objective.names,
        "likelihood": raw.negative_log_likelihood,
    }
    if objective.takes_differences:
        steepest = typical if hessian is None else abs(diagonal_of(hessian, objective.size)).max()
        size = min(max(abs(start.gradient).max(), steepest), MAX_MAGNITUDE)
        custom["nonlinear"] = {"objective_size": size}
    if objective.bounded and objective.takes_differences and not raw.private_bounds:
        custom |= {"lower": objective.lower, "upper": objective.upper}
    if raw.coupling is not None:
        custom["coupling"] = encode_coupling(objective, raw.coupling)
    return {"fingerprint": _fingerprint(objective, start), "custom": custom}
