"""Minimises the function of a RoundRequest with SciPy's L-BFGS-B."""

from dataclasses import dataclass

import numpy as np

from flexaladin._checked import Checked, Sample
from flexaladin._curvature import diagonal_of, times
from flexaladin._objective import Array

_MOST_EVALUATIONS = 200


@dataclass(frozen=True)
class Merit:
    """f(x) + dual'x + (x - consensus)' metric (x - consensus) / 2."""

    objective: Checked
    consensus: Array
    dual: Array
    metric: Array

    def implied_gradient(self, point: Array) -> Array:
        """The subgradient of f that makes `point` the minimiser."""
        return times(self.metric, self.consensus - point) - self.dual

    def slope(self, at: Sample) -> Array:
        return at.gradient - self.implied_gradient(at.point)

    def rise(self, start: Sample, end: Sample) -> float:
        """SciPy judges steps by values alone. Where rounding hides a change, the slopes give it."""
        step = end.point - start.point
        in_value, by_slopes = (
            end.value - start.value,
            float(step @ (start.gradient + end.gradient)) / 2,
        )
        if abs(in_value - by_slopes) <= 1e-12 * abs(start.value):
            in_value = by_slopes
        return float(in_value - step @ self.implied_gradient(start.point + step / 2))

    def held(self, at: Sample) -> Array:
        """For each parameter, whether a bound keeps it from going downhill."""
        slope, objective = self.slope(at), self.objective
        at_lower, at_upper = at.point <= objective.lower, at.point >= objective.upper
        return np.asarray((at_lower & (slope >= 0)) | (at_upper & (slope <= 0)))


def _onto_near_bounds(merit: Merit, at: Sample) -> Sample:
    """SciPy stops short of a bound that is very near, however hard the slope pushes towards it."""
    objective = merit.objective
    if not objective.bounded:
        return at
    nudged = at.point - 1e-3 * merit.slope(at) / diagonal_of(merit.metric, objective.size)
    point = np.where(objective.clamp(nudged) != nudged, objective.clamp(nudged), at.point)
    if np.array_equal(point, at.point):
        return at
    return moved if (moved := objective.sample(point)).usable else at


def _whitening(merit: Merit) -> Array:
    """W with W' (2 metric) W = I, or nearly. With bounds it is diagonal, to keep them a box."""
    scale = (2 * diagonal_of(merit.metric, merit.objective.size)) ** -0.5
    if merit.metric.ndim < 2 or merit.objective.bounded:
        return scale
    values, vectors = np.linalg.eigh(2 * merit.metric * scale * scale[:, None])
    return np.asarray(scale[:, None] * vectors / np.sqrt(np.maximum(values, 1e-12)))


def minimise(merit: Merit, start: Sample, progress: float) -> Sample:
    """Until the slope has shrunk to `progress` of itself. No unit reaches SciPy: it moves in
    variables in which the first slope and the expected curvature are both 1."""
    # Analysts import the package too, and need not wait for this.
    from scipy import optimize

    objective, axes, start = merit.objective, _whitening(merit), _onto_near_bounds(merit, start)
    length = float(
        np.linalg.norm(times(axes.T, np.where(merit.held(start), 0, merit.slope(start))))
    )
    if not 0 < length * length < np.inf:
        return start
    unit = length * axes if objective.bounded else 1
    low, high = (objective.lower - start.point) / unit, (objective.upper - start.point) / unit
    best, least = start, 0.0

    def scaled(u: Array) -> tuple[float, Array]:
        nonlocal best, least
        # Scaling must not leave a point a rounding error short of its bound.
        inside = start.point + length * times(axes, u)
        point = np.select([u <= low, u >= high], [objective.lower, objective.upper], inside)
        at = objective.sample(point) if u.any() else start
        rise = merit.rise(start, at) / (length * length) if at.usable else np.nan
        # A wall that is far too high would make the line search shrink its step to nothing.
        wall = 10 * (1 + float(np.linalg.norm(u)))
        if not rise < wall:
            return wall, np.zeros_like(u)
        if rise <= least:
            best, least = at, rise
        return rise, times(axes.T, merit.slope(at)) / length

    options = {"gtol": progress, "ftol": 0, "maxfun": _MOST_EVALUATIONS, "maxls": 40}
    first, bounds = np.zeros(objective.size), optimize.Bounds(low, high)
    optimize.minimize(scaled, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return _onto_near_bounds(merit, best)
