"""What a user says of one site's objective."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from flexaladin._agent_result import AgentResult

Array = NDArray[np.float64]
Indices = NDArray[np.int64]


class AgentError(Exception):
    """The agent cannot go on, or the run has no result."""


@dataclass(frozen=True)
class Coupling:
    """An agent's part in the constraint that the sum over agents of (matrix @ x - share) is zero.

    Every agent has the same number of rows. Where `at_most` is true, that sum need only be at most
    zero, and every agent marks the same rows. One `share` or `at_most` stands for all rows.
    """

    matrix: ArrayLike
    share: ArrayLike = 0.0
    at_most: ArrayLike = False


class Score(NamedTuple):
    """How well some weights do on a site's held-out data.

    Those with the lowest mean `loss` are kept. Sites count in proportion to their `rows`.
    """

    loss: float
    accuracy: float | None = None
    rows: float = 1


@dataclass(frozen=True)
class Objective:
    """One agent's share f of the function that the federation minimises.

    evaluate: gives f(x) and its gradient. Where f is not defined, give NaN to get a shorter step.
    initial_point: the run starts at the mean of the agents' points, where every f must be finite.
    hessian: gives an n x n matrix or its diagonal, exact or not. Without it, the agent takes
        differences of gradients.
    convex: if false, steps are guarded from the first, and the result may be a local minimum.
    lower, upper: f is evaluated only within these. Each is a number or a vector.
    private_bounds: keeps them from the coordinator, at the cost of many more rounds, unless the
        job has `--algorithm interior-point`.
    proximal_step: for kinks. Given `center` and `weights`, it gives the x within the bounds that
        minimises f(x) + sum(weights * (x - center) ** 2) / 2.
    smooth: false if f has kinks and no proximal step; the run then uses subgradients, slowly.
    coupling: gives each agent parameters of its own, tied to the others'.
    names: one for each parameter. Agents that share parameters give the same names, or none.
    negative_log_likelihood: if true at every agent, the result has standard errors.
    stochastic: trains in mini-batches, as a neural network must, where each call of `evaluate`
        draws its own. The run then starts at one site's initial point, and holds it as float32.
    terms: f is a sum of this many, such as rows.
    evaluate_terms: gives the sum of only those with the given indices, and its gradient. It makes
        the objective stochastic; see `mini_batches`.
    score: in a run that trains, it takes each round's parameters, and gives a loss on held-out
        data, or a Score.
    constraints: SciPy's NonlinearConstraint or LinearConstraint, a dictionary as `minimize` takes
        it, or a list of these. They stay with the agent, as do the bounds and the parameters that
        it does not share. Matrices may be sparse, and a `jac` or `hess` that is no function comes
        from differences.
    constraint_names: one for each of their rows. An infeasible problem's diagnosis uses them.
    shared: the parameters that must equal other agents' of the same name. Each name has an index,
        or a slice or indices for NAME[0], NAME[1] and so on. By default an agent with a coupling
        shares none, and any other shares all.
    on_step: under the server's `--steps`, it takes each step's AgentResult, and gives the next
        step's Objective, whose initial point is where that starts. The multipliers carry over.
    """

    evaluate: Callable[[Array], tuple[float, ArrayLike]]
    initial_point: ArrayLike
    hessian: Callable[[Array], ArrayLike] | None = None
    convex: bool = True
    _: KW_ONLY
    lower: ArrayLike = -np.inf
    upper: ArrayLike = np.inf
    private_bounds: bool = False
    proximal_step: Callable[[Array, Array], ArrayLike] | None = None
    smooth: bool = True
    coupling: Coupling | None = None
    names: Sequence[str] | None = None
    negative_log_likelihood: bool = False
    stochastic: bool = False
    terms: int = 1
    evaluate_terms: Callable[[Array, Indices], tuple[float, ArrayLike]] | None = None
    score: Callable[[Array], float | Score] | None = None
    constraints: Any = ()
    constraint_names: Sequence[str] | None = None
    shared: Mapping[str, Any] | None = None
    on_step: "Callable[[AgentResult], Objective | None] | None" = None


@dataclass(frozen=True)
class GaussNewton:
    """Half of the sum of squared residuals, and its curvature."""

    residuals: Callable[[Array], tuple[ArrayLike, ArrayLike]]

    def evaluate(self, x: Array) -> tuple[float, Array]:
        residuals, jacobian = self._both(x)
        return float(residuals @ residuals) / 2, residuals @ jacobian

    def __call__(self, x: Array) -> Array:
        jacobian = self._both(x)[1]
        return jacobian.T @ jacobian

    def _both(self, x: Array) -> tuple[Array, Array]:
        residuals, jacobian = map(as_array, self.residuals(x))
        if residuals.ndim != 1 or jacobian.shape != (residuals.size, x.size):
            raise AgentError(
                f"the residuals have shape {residuals.shape} and their Jacobian {jacobian.shape}, "
                f"but they must be (m,) and (m, {x.size})"
            )
        return residuals, jacobian


def least_squares(
    residuals: Callable[[Array], tuple[ArrayLike, ArrayLike]],
    initial_point: ArrayLike,
    **options: Any,
) -> Objective:
    """Half of the sum of squared residuals, with the Gauss-Newton curvature.

    `residuals` gives them, and their Jacobian with a row for each. `options` go to Objective.
    """
    squares = GaussNewton(residuals)
    return Objective(squares.evaluate, initial_point, squares, **{"convex": False, **options})


def mini_batches(
    evaluate_terms: Callable[[Array, Indices], tuple[float, ArrayLike]],
    initial_point: ArrayLike,
    terms: int,
    **options: Any,
) -> Objective:
    """A sum of `terms` terms, such as rows, that is trained in mini-batches.

    `evaluate_terms` takes x and some indices, and gives the sum of those terms and its gradient.
    `options` go to Objective.
    """

    def evaluate(x: Array) -> tuple[float, ArrayLike]:
        return evaluate_terms(x, np.arange(terms))

    return Objective(evaluate, initial_point, terms=terms, evaluate_terms=evaluate_terms, **options)


def as_array(given: Any) -> Array:
    """A copy, also of one of SciPy's sparse matrices."""
    return np.array(given.toarray() if hasattr(given, "toarray") else given, dtype=np.float64)
