"""Answers an EvaluationRequest, and checks derivatives for a user in the same way."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flexaladin._checked import Checked, is_usable, shaped
from flexaladin._curvature import dense, diagonal_of, encode
from flexaladin._differences import Neighbourhood
from flexaladin._objective import AgentError, Array, GaussNewton, Objective
from flexaladin._protocol import MOST_FOR_DIFFERENCES
from flexaladin._solver import Program, check_constrained


def _first_difference(own: Array, measured: Array, error: float) -> tuple[int, int] | None:
    """An entry in which two Hessians differ by more than differences explain."""
    roots = np.sqrt(abs(diagonal_of(own, len(own))))
    slack = np.clip(10 * error, 1e-5, 1e-2) * np.outer(roots, roots)
    wrong = np.argwhere(~(abs(dense(own) - dense(measured)) <= slack))
    return (int(wrong[0, 0]), int(wrong[0, 1])) if len(wrong) else None


def evaluate(objective: Checked, request: Any, point: Array, start: Array) -> dict[str, Any]:
    at = objective.sample(point)
    if not at.usable:
        return {"point": at.point}
    answer = at._asdict()
    hessian = objective.own_hessian(at.point) if request.hessian else None
    if objective.takes_differences and (request.audit or (request.hessian and hessian is None)):
        near = Neighbourhood(objective, at)
        audit = answer["audit"] = near.audit()
        if request.hessian and objective.size <= MOST_FOR_DIFFERENCES:
            measured, error = near.hessian()
            # If they agree, the objective's own is the more accurate.
            if hessian is None or _first_difference(hessian, measured, error):
                hessian = measured
                audit.setdefault("hessian_error", error)
    if hessian is not None:
        if not is_usable(hessian):
            return {"point": at.point}
        answer["hessian"] = encode(hessian)
    if (first := objective.sample(start)).usable:
        answer["start_value"] = first.value
    return answer


def check_derivatives(
    objective: Objective, x: ArrayLike | None = None, *, program: Program = None
) -> None:
    """Raises AgentError at the first entry of the gradient or Hessian that differences dispute.

    `x` is the initial point unless given, and the objective must be smooth there. A Hessian that is
    an approximation on purpose fails, except that of `least_squares`, which is not compared. With
    constraints it also compares their Jacobians and Hessians, for which it needs the `program`, as
    `run_agent` does.
    """
    checked = Checked(objective)
    point = checked.initial_point if x is None else shaped(x, "x", (checked.size,))
    if checked.constrained:
        check_constrained(checked, point, program)
        return
    with np.errstate(all="ignore"):
        at = checked.usable_sample(point, where="x")
        near = Neighbourhood(checked, at)
        audit = near.audit()
        if "hessian_error" in audit:
            raise AgentError("the gradient differs from call to call, so it cannot be checked")
        if wrong := audit.get("contradiction"):
            raise AgentError(
                "gradient[{parameter}] is {given:.9g}, but finite differences give "
                "{measured:.9g}".format(**wrong)
            )
        if isinstance(objective.hessian, GaussNewton) or checked.size > MOST_FOR_DIFFERENCES:
            return
        if (own := checked.own_hessian(at.point)) is None:
            return
        measured, error = near.hessian()
    free = checked.lower < checked.upper
    if entry := _first_difference(dense(own) * np.outer(free, free), measured, error):
        raise AgentError(
            f"Hessian{list(entry)} is {dense(own)[entry]:.9g}, but finite differences give "
            f"{dense(measured)[entry]:.9g}"
        )
