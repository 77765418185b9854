"""Problems in CasADi's symbols. CasADi is imported only when one is given."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize, sparse

from flexaladin._objective import AgentError, Array, Objective


def _vector(given: Any, size: int, name: str) -> Array:
    """As CasADi takes it: one number for all entries, or a row or a column."""
    numbers = np.asarray(given, dtype=float).reshape(-1, order="F")
    if numbers.size not in (1, size):
        raise AgentError(f"{name} has {numbers.size} entries instead of {size}")
    return np.broadcast_to(numbers, size).copy()


class NlpSolver:
    """What `nlpsol` gives. Call it for an Objective; the derivatives are made only once."""

    def __init__(
        self, nlp: Mapping[str, Any], shared: Mapping[str, Any] | None, options: dict[str, Any]
    ) -> None:
        import casadi

        if not isinstance(nlp, Mapping) or "x" not in nlp or set(nlp) - {"x", "p", "f", "g"}:
            raise AgentError(
                "the problem must be a dictionary with 'x', and any of 'f', 'g' and 'p'"
            )
        self._casadi, self._x = casadi, nlp["x"]
        symbols = type(self._x)
        p = nlp.get("p", symbols.sym("p", 0))
        f, g = (casadi.densify(symbols(nlp.get(k, symbols(n, 1)))) for k, n in (("f", 1), ("g", 0)))
        g = casadi.vec(g)
        self._sizes = self._x.numel(), p.numel(), g.numel()
        multipliers = symbols.sym("multipliers", g.numel())

        def function(inputs: list[Any], *outputs: Any) -> Any:
            # Only the nonzeros cross into NumPy, as one column.
            return casadi.Function(
                "nlp", inputs, [casadi.vertcat(*(m.nz[:] for m in map(casadi.vec, outputs)))]
            )

        def matrix(inputs: list[Any], value: Any) -> Callable[..., Any]:
            places, nonzeros = (
                tuple(map(np.array, value.sparsity().get_triplet())),
                function(inputs, value),
            )
            places = tuple(each.astype(int) for each in places)
            return lambda *at: sparse.coo_matrix(
                (nonzeros(*at).full().ravel(), places), value.shape
            )

        given = [self._x, p]
        self._objective = function(given, f, casadi.densify(casadi.gradient(f, self._x)))
        self._constraints = function(given, g)
        self._jacobian = matrix(given, casadi.jacobian(g, self._x))
        self._hessian = matrix(given, casadi.hessian(f, self._x)[0])
        self._constraint_hessian = matrix(
            [*given, multipliers], casadi.hessian(casadi.dot(multipliers, g), self._x)[0]
        )
        self._options = {"convex": False, **options}
        if shared is not None:
            self._options["shared"] = {name: self._places(name, v) for name, v in shared.items()}

    def _places(self, name: str, part: Any) -> Any:
        """The indices in x of some of its symbols. Anything else is an index already."""
        if not isinstance(part, type(self._x)):
            return part
        selection = self._casadi.jacobian(self._casadi.vec(part), self._x)
        rows, columns = selection.sparsity().get_triplet()
        places = np.array(columns, int)[np.argsort(rows)]
        if sorted(rows) == list(range(part.numel())):
            trial = np.sqrt(np.arange(2, self._x.numel() + 2))
            part_of = self._casadi.Function("part", [self._x], [self._casadi.vec(part)])
            if np.array_equal(part_of(trial).full().ravel(), trial[places]):
                return places if places.size > 1 else int(places[0])
        raise AgentError(f"shared[{name!r}] must be some of the symbols of x, and no expression")

    def __call__(
        self,
        *,
        x0: Any = 0,
        p: Any = 0,
        lbx: Any = -np.inf,
        ubx: Any = np.inf,
        lbg: Any = -np.inf,
        ubg: Any = np.inf,
        **options: Any,
    ) -> Objective:
        """The arguments are those of CasADi's solver. `options` go to Objective."""
        n, parameters, m = self._sizes
        p = self._casadi.DM(_vector(p, parameters, "p"))

        def evaluate(x: Array) -> tuple[float, Array]:
            both = self._objective(x, p).full().ravel()
            return both[0], both[1:]

        constraints: Sequence[Any] = [
            optimize.NonlinearConstraint(
                lambda x: self._constraints(x, p).full(),
                _vector(lbg, m, "lbg"),
                _vector(ubg, m, "ubg"),
                lambda x: self._jacobian(x, p),
                lambda x, multipliers: self._constraint_hessian(x, p, multipliers),
            )
        ]
        return Objective(
            evaluate,
            _vector(x0, n, "x0"),
            lambda x: self._hessian(x, p),
            lower=_vector(lbx, n, "lbx"),
            upper=_vector(ubx, n, "ubx"),
            constraints=constraints,
            **(self._options | options),
        )


def nlpsol(
    nlp: Mapping[str, Any], shared: Mapping[str, Any] | None = None, **options: Any
) -> NlpSolver:
    """Takes a site's problem as `casadi.nlpsol` does: a dictionary of "x", "f", "g" and "p".

    `shared` names the symbols of x that other sites have too. Calling the result with `x0`, `p`,
    `lbx`, `ubx`, `lbg` and `ubg` gives an Objective, for `run` or `run_agent`. A result's
    `multipliers` and `bound_multipliers` are CasADi's `lam_g` and `lam_x`. `options` go to each
    Objective, such as `coupling` or `constraint_names`.
    """
    return NlpSolver(nlp, shared, options)
