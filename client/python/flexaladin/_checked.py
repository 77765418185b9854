"""A user's objective, with what it returns checked, and with points kept within its bounds."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from flexaladin._objective import AgentError, Array, Indices, Objective, as_array
from flexaladin._protocol import MAX_MAGNITUDE


def is_usable(numbers: ArrayLike) -> bool:
    """Whether they could go into a message."""
    return bool(np.all(np.abs(numbers) <= MAX_MAGNITUDE))


class Sample(NamedTuple):
    point: Array
    value: float
    gradient: Array

    @property
    def usable(self) -> bool:
        return is_usable(self.value) and is_usable(self.gradient) and is_usable(self.point)


def shaped(given: Any, what: str, *shapes: tuple[int, ...]) -> Array:
    try:
        numbers = as_array(given)
    except (TypeError, ValueError):
        raise AgentError(f"{what} must be an array of numbers") from None
    if shapes and numbers.shape not in shapes:
        raise AgentError(f"{what} has shape {numbers.shape} instead of {shapes[0]}")
    return numbers


class Checked:
    def __init__(self, objective: Objective) -> None:
        self.raw = objective
        # The last exception that came out of the user's own code.
        self.raised: BaseException | None = None
        point = shaped(objective.initial_point, "the initial point")
        if point.ndim != 1 or point.size == 0:
            raise AgentError(f"the initial point must be a vector, and has shape {point.shape}")
        self.size = point.size
        if not (isinstance(objective.terms, (int, np.integer)) and objective.terms >= 1):
            raise AgentError(f"terms is {objective.terms!r}, but must be a positive whole number")
        self.names = [] if objective.names is None else [str(name) for name in objective.names]
        self.lower = np.broadcast_to(shaped(objective.lower, "lower", point.shape, ()), point.shape)
        self.upper = np.broadcast_to(shaped(objective.upper, "upper", point.shape, ()), point.shape)
        if not np.all(self.lower <= self.upper):
            raise AgentError("the objective's bounds must be numbers, with lower <= upper")
        self.bounded = bool(np.isfinite(self.lower).any() or np.isfinite(self.upper).any())
        self.takes_differences = objective.smooth and objective.proximal_step is None
        has_none = isinstance(objective.constraints, (list, tuple)) and not objective.constraints
        # Whether only the interior-point method can serve it.
        self.constrained = not has_none or objective.shared is not None
        self.initial_point = self.clamp(point)

    def clamp(self, point: Array) -> Array:
        return np.clip(point, self.lower, self.upper) if self.bounded else point

    def sample(self, point: Array) -> Sample:
        """At the nearest point within the bounds."""
        return self._sample(self.raw.evaluate, self.clamp(point))

    def mean_of_terms(self, point: Array, indices: Indices) -> tuple[float, Array]:
        """And that of their gradients. Without `evaluate_terms`, the mean of all terms."""
        if self.raw.evaluate_terms is None:
            at, count = self._sample(self.raw.evaluate, point), self.raw.terms
        else:
            at, count = self._sample(self.raw.evaluate_terms, point, indices), len(indices)
        return at.value / count, at.gradient / count

    def _sample(self, function: Callable[..., Any], point: Array, *more: Indices) -> Sample:
        try:
            both = self.call(function, point, *more)
        except OverflowError:  # Where NumPy would give infinity, `math` raises this.
            return Sample(point, np.inf, np.zeros_like(point))
        try:
            given, gradient = both
            value = float(given.item() if isinstance(given, np.ndarray) else given)
        except (TypeError, ValueError):
            raise AgentError("the objective must give one number and its gradient") from None
        return Sample(point, value, shaped(gradient, "the gradient", point.shape))

    def usable_sample(self, *points: Array, where: str = "the starting point") -> Sample:
        """At the first of the points where f is finite."""
        for point in points:
            if (found := self.sample(point)).usable:
                return found
        raise AgentError(f"the objective has no finite value and gradient at {where}")

    def own_hessian(self, point: Array) -> Array | None:
        """A matrix or a diagonal, as the objective gives it. Only its shape is checked."""
        if self.raw.hessian is None:
            return None
        given = self.call(self.raw.hessian, point)
        return shaped(given, "the Hessian", (self.size, self.size), (self.size,))

    def proximal_step(self, center: Array, weights: Array) -> Array:
        assert self.raw.proximal_step is not None
        given = self.call(self.raw.proximal_step, center, weights)
        return shaped(given, "the proximal step", center.shape)

    def call(self, function: Callable[..., Any], *arrays: NDArray[Any]) -> Any:
        """Calls the user's own code, with copies."""
        try:
            return function(*(array.copy() for array in arrays))
        except AgentError:
            raise
        except Exception as error:
            self.raised = error
            raise
