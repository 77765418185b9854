"""An objective's constraints, in any of SciPy's forms, as one vector function with limits."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from flexaladin._checked import Checked, shaped
from flexaladin._objective import AgentError, Array, Indices


class Entries(NamedTuple):
    """Of a sparse matrix. Those that have the same place are added up."""

    rows: Indices
    columns: Indices
    values: Array


def entries_of(matrix: Any, shape: tuple[int, int], what: str) -> Entries:
    """Takes an array, a sparse matrix or a LinearOperator. A single row may be a vector."""
    if isinstance(matrix, sparse.linalg.LinearOperator):
        matrix = matrix @ np.eye(matrix.shape[1])
    if not sparse.issparse(matrix):
        matrix = np.atleast_2d(shaped(matrix, what))
    if matrix.shape != shape:
        raise AgentError(f"{what} has shape {matrix.shape} instead of {shape}")
    if sparse.issparse(matrix):
        listed = matrix.tocoo()
        return Entries(listed.row, listed.col, listed.data)
    rows, columns = np.nonzero(matrix)
    return Entries(rows, columns, matrix[rows, columns])


def join(parts: list[Entries]) -> Entries:
    nothing = Entries(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    return Entries(*(np.concatenate(each) for each in zip(nothing, *parts, strict=True)))


class _Block:
    """One of SciPy's constraints, which may have several rows."""

    def __init__(self, objective: Checked, given: Any, number: int, first_row: int) -> None:
        self._objective, self._name = objective, f"constraints[{number}]"
        self._linear = isinstance(given, optimize.LinearConstraint)
        if self._linear:
            matrix = given.A
            self._function: Callable[[Array], Any] = lambda x: matrix @ x
            self._jacobian: Any = lambda x: matrix
            self._hessian: Any = None
            if matrix.shape[1] != objective.size:
                raise AgentError(f"{self._name} needs a matrix with {objective.size} columns")
        else:
            given = _from_dictionary(given, self._name) if isinstance(given, Mapping) else given
            if not isinstance(given, optimize.NonlinearConstraint):
                raise AgentError(
                    f"{self._name} must be SciPy's NonlinearConstraint or LinearConstraint"
                )
            self._function, self._jacobian, self._hessian = given.fun, given.jac, given.hess
        self.size = self._call(objective.initial_point).size
        self.rows = slice(first_row, first_row + self.size)
        self.lower, self.upper = (
            np.broadcast_to(
                shaped(limit, f"{self._name}'s {name}", (self.size,), (), (1,)), self.size
            )
            for name, limit in (("lb", given.lb), ("ub", given.ub))
        )
        self.has_hessian = self._linear or callable(self._hessian)

    def _call(self, x: Array) -> Array:
        return shaped(self._objective.call(self._function, x), self._name).reshape(-1)

    def evaluate(self, x: Array) -> tuple[Array, Entries]:
        try:
            values = self._call(x)
            if values.size != self.size:
                raise AgentError(f"{self._name} has {values.size} values, and had {self.size}")
            given = callable(self._jacobian)
            jacobian = self._objective.call(self._jacobian, x) if given else self._differences(x)
        except OverflowError:  # Where NumPy would give infinity, `math` raises this.
            return np.full(self.size, np.inf), join([])
        entries = entries_of(jacobian, (self.size, x.size), f"{self._name}'s Jacobian")
        return values, entries._replace(rows=entries.rows + self.rows.start)

    def _differences(self, x: Array) -> Array:
        """Central ones, but for the side on which a bound is nearer than the step."""
        jacobian = np.zeros((self.size, x.size))
        most = np.maximum(abs(self._objective.lower), abs(self._objective.upper))
        for j, step in enumerate(6e-6 * np.maximum(abs(x), np.minimum(most, 1))):
            above, below = x.copy(), x.copy()
            above[j] = min(x[j] + step, self._objective.upper[j])
            below[j] = max(x[j] - step, self._objective.lower[j])
            if above[j] > below[j]:
                jacobian[:, j] = (self._call(above) - self._call(below)) / (above[j] - below[j])
        return jacobian

    def hessian(self, x: Array, multipliers: Array) -> Entries:
        if self._linear:
            return join([])
        given = self._objective.call(self._hessian, x, multipliers[self.rows])
        return entries_of(given, (x.size, x.size), f"{self._name}'s Hessian")


def _from_dictionary(given: Mapping[str, Any], name: str) -> Any:
    """The form that `scipy.optimize.minimize` takes for SLSQP."""
    if given.get("type") not in ("eq", "ineq") or "fun" not in given:
        raise AgentError(f"{name} needs a 'fun', and the 'type' 'eq' or 'ineq'")
    more, jacobian = given.get("args", ()), given.get("jac")
    return optimize.NonlinearConstraint(
        lambda x: given["fun"](x, *more),
        0,
        0 if given["type"] == "eq" else np.inf,
        (lambda x: jacobian(x, *more)) if callable(jacobian) else "3-point",
    )


class Constraints:
    """All of an objective's constraints, one after another."""

    def __init__(self, objective: Checked) -> None:
        self._objective = objective
        self._blocks: list[_Block] = []
        given = objective.raw.constraints
        for number, each in enumerate(given if isinstance(given, (list, tuple)) else [given]):
            first_row = self._blocks[-1].rows.stop if self._blocks else 0
            self._blocks.append(_Block(objective, each, number, first_row))
        self.lower = np.concatenate([[], *(block.lower for block in self._blocks)])
        self.upper = np.concatenate([[], *(block.upper for block in self._blocks)])
        self.has_hessian = objective.raw.hessian is not None and all(
            block.has_hessian for block in self._blocks
        )

    def evaluate(self, x: Array) -> tuple[Array, Entries]:
        """The values, and their Jacobian."""
        parts = [block.evaluate(x) for block in self._blocks]
        values = np.concatenate([[], *(values for values, _ in parts)])
        return values, join([jacobian for _, jacobian in parts])

    def lagrangian_hessian(self, x: Array, weight: float, multipliers: Array) -> Entries:
        assert self._objective.raw.hessian is not None
        given = self._objective.call(self._objective.raw.hessian, x)
        if np.shape(given) == (x.size,):
            given = sparse.diags(np.asarray(given, dtype=float))
        own = entries_of(given, (x.size, x.size), "the Hessian")
        parts = [block.hessian(x, multipliers) for block in self._blocks]
        return join([own._replace(values=weight * own.values), *parts])
