"""A user's objective, with what it returns checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexaladin._protocol import MAX_MAGNITUDE

Array = NDArray[np.float64]


class AgentError(Exception):
    """The agent cannot go on, or the run has no result."""


@dataclass(frozen=True)
class Objective:
    """One agent's share f of the smooth function that the federation minimises.

    evaluate: gives f(x) and its gradient. Where f is not defined, give NaN to get a shorter step.
    initial_point: the run starts at the mean of the agents' points, where every f must be finite.
    hessian: gives an n x n matrix. If every agent has one, a run takes a handful of rounds.
    convex: if false, negative curvature is mended and steps are guarded.
    """

    evaluate: Callable[[Array], tuple[float, ArrayLike]]
    initial_point: ArrayLike
    hessian: Callable[[Array], ArrayLike] | None = None
    convex: bool = True


class Sample(NamedTuple):
    point: Array
    value: float
    gradient: Array

    @property
    def usable(self) -> bool:
        return abs(self.value) <= MAX_MAGNITUDE and bool(
            np.all(abs(self.gradient) <= MAX_MAGNITUDE)
        )


def sample(objective: Objective, point: Array) -> Sample:
    value, given = objective.evaluate(point.copy())
    gradient = np.array(given, dtype=np.float64)
    if gradient.shape != point.shape:
        raise AgentError(f"the gradient has shape {gradient.shape} instead of {point.shape}")
    return Sample(point, float(value), gradient)


def usable_sample(objective: Objective, *points: Array) -> Sample:
    """At the first of the points where f is finite."""
    for point in points:
        if (found := sample(objective, point)).usable:
            return found
    raise AgentError("the objective has no finite value and gradient at the starting point")


def hessian(objective: Objective, point: Array) -> Array:
    """With negative eigenvalues made positive, unless the objective is convex."""
    if objective.hessian is None:
        raise AgentError("the algorithm needs the objective's Hessian, and it has none")
    matrix = np.array(objective.hessian(point.copy()), dtype=np.float64)
    if matrix.shape != (point.size, point.size) or not np.isfinite(matrix).all():
        raise AgentError(f"the Hessian must be a finite {point.size} x {point.size} matrix")
    if objective.convex:
        return matrix
    values, vectors = np.linalg.eigh(matrix)
    return np.asarray((vectors * abs(values)) @ vectors.T)
