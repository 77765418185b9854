"""Minimises the function of a RoundRequest. A 1-D array stands for a diagonal matrix."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from flexaladin._objective import Array, Objective, Sample, hessian, sample


def times(matrix: Array, vector: Array) -> Array:
    return matrix @ vector if matrix.ndim == 2 else matrix * vector


def inverse_of(matrix: Array) -> Array:
    return np.asarray(np.linalg.inv(matrix) if matrix.ndim == 2 else 1 / matrix, dtype=np.float64)


@dataclass(frozen=True)
class Merit:
    """f(x) + dual'x + (x - consensus)' metric (x - consensus) / 2."""

    objective: Objective
    consensus: Array
    dual: Array
    metric: Array

    def value(self, at: Sample) -> float:
        offset = at.point - self.consensus
        return at.value + float(offset @ (self.dual + times(self.metric, offset) / 2))

    def slope(self, at: Sample) -> Array:
        return at.gradient + self.dual + times(self.metric, at.point - self.consensus)

    def search_line(self, start: Sample, step: Array) -> Sample | None:
        """Halves the step until the merit falls; where rounding hides that, the slope decides."""
        value, promised = self.value(start), -float(self.slope(start) @ step)
        for _ in range(100):
            if promised <= 0 or np.array_equal(start.point + step, start.point):
                break
            if (trial := sample(self.objective, start.point + step)).usable:
                rise = self.value(trial) - value
                flat = rise <= 1e-6 * abs(value) and self.slope(trial) @ step <= 0.8 * promised
                if rise <= -0.1 * promised or flat:
                    return trial
            step, promised = step / 2, promised / 2
        return None


def by_newton(merit: Merit, at: Sample) -> Sample:
    def direction(at: Sample) -> Array:
        system = hessian(merit.objective, at.point) + merit.metric
        return -np.asarray(np.linalg.solve(system, merit.slope(at)), dtype=np.float64)

    # The coordinator's step corrects what is left.
    return _descend(merit, at, direction, progress=1e-4, most_steps=10)


def by_lbfgs(merit: Merit, at: Sample) -> Sample:
    """SciPy's judges steps by values alone, and so stops short of what the rounds need."""
    inverse = inverse_of(merit.metric)
    pairs: deque[tuple[Array, Array]] = deque(maxlen=8)
    last = at

    def direction(at: Sample) -> Array:
        nonlocal last
        step, change = at.point - last.point, merit.slope(at) - merit.slope(last)
        last = at
        if step @ change > 0:
            pairs.append((step, change))
        vector, weights, scale = -merit.slope(at), [], 0.5
        for step, change in reversed(pairs):
            weights.append(float(step @ vector / (step @ change)))
            vector = vector - weights[-1] * change
        if pairs:
            step, change = pairs[-1]
            scale = float(step @ change / (change @ times(inverse, change)))
        vector = scale * times(inverse, vector)
        for (step, change), weight in zip(pairs, reversed(weights), strict=True):
            vector = vector + (weight - float(change @ vector / (step @ change))) * step
        return vector

    return _descend(merit, at, direction, progress=1e-12, most_steps=200)


def _descend(
    merit: Merit, at: Sample, direction: Callable[[Sample], Array], progress: float, most_steps: int
) -> Sample:
    largest = 0.0
    for _ in range(most_steps):
        step = direction(at)
        decrement = -float(merit.slope(at) @ step)
        largest = max(largest, decrement)
        if decrement <= progress * largest or (better := merit.search_line(at, step)) is None:
            break
        at = better
    return at
