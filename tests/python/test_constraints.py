"""Federations with constraints, against IPOPT or SciPy on the pooled problem.

They need what test_objectives.py does, and CasADi.
"""

from dataclasses import replace

import casadi
import flexaladin
import numpy as np
import pytest
from flexaladin import AgentError, Coupling, Objective
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-11}}


def nearest(target, start=None, **options):
    target = np.array(target, float)
    start = np.zeros_like(target) if start is None else start
    return Objective(lambda x: ((x - target) @ (x - target), 2 * (x - target)), start, **options)


def hs71(cost_unit=1, row_unit=1, derivatives=True):
    """Hock and Schittkowski's problem 71, with its two constraints at different sites."""

    def cost(x):
        total = x[:3].sum()
        gradient = [x[3] * (total + x[0]), x[0] * x[3], x[0] * x[3] + 1, x[0] * total]
        return cost_unit * (x[0] * x[3] * total + x[2]), cost_unit * np.array(gradient)

    product = NonlinearConstraint(lambda x: row_unit * x.prod(), 25 * row_unit, np.inf)
    sphere = NonlinearConstraint(lambda x: row_unit * x @ x, 40 * row_unit, 40 * row_unit)
    if derivatives:
        product.jac = lambda x: row_unit * x.prod() / x
        sphere.jac = lambda x: sparse.csr_matrix(2 * row_unit * x)
        sphere.hess = lambda x, v: 2 * row_unit * v[0] * sparse.eye(4)
    start = [1, 5, 5, 1]
    return [
        Objective(cost, start, lower=1, upper=5, constraints=product),
        Objective(lambda x: (0, 0 * x), start, lambda x: 0 * x, constraints=[sphere]),
    ]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"derivatives": False},
        {"cost_unit": 1e9},
        {"cost_unit": 1e-9},
        {"row_unit": 1e8},
        {"row_unit": 1e-8},
    ],
    ids=str,
)
def test_scipys_constraints_give_the_published_optimum_in_any_units(options):
    result = flexaladin.run(hs71(**options))
    assert (result.status, result.warnings) == ("converged", [])
    assert result.rounds <= 25
    assert result.solution == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], abs=1e-5)
    assert result.objective == pytest.approx(17.0140173 * options.get("cost_unit", 1), rel=1e-6)
    unit = options.get("cost_unit", 1) / options.get("row_unit", 1)
    found = [site.multipliers[0] / unit for site in result.sites.values()]
    assert found == pytest.approx([-0.5522937, 0.1614686], rel=1e-4)


@pytest.mark.parametrize("units", [[1e6, 1e-6, 1, 1e3], [1e-9] * 4, [1e7] * 4], ids=str)
def test_variables_may_be_in_any_units(units):
    y, units = casadi.SX.sym("y", 4), np.array(units)
    a, b, c, d = casadi.vertsplit(y / units)
    start = [1, 5, 5, 1] * units
    first = flexaladin.nlpsol({"x": y, "f": a * d * (a + b + c) + c, "g": a * b * c * d})
    second = flexaladin.nlpsol({"x": y, "g": casadi.sumsqr(y / units)})
    sites = [first(x0=start, lbx=units, ubx=5 * units, lbg=25), second(x0=start, lbg=40, ubg=40)]
    result = flexaladin.run(sites)
    assert result.status == "converged" and result.rounds <= 25
    assert result.solution / units == pytest.approx([1, 4.7429996, 3.8211500, 1.3794083], abs=1e-5)


@pytest.mark.parametrize("start", [10, 50])
def test_an_objective_that_is_far_steeper_at_its_start_is_solved_as_closely(start):
    x = casadi.SX.sym("x", 2)
    steep = flexaladin.nlpsol({"x": x, "f": casadi.exp(x[0]) + x[1] ** 2, "g": x[0] + x[1]})
    result = flexaladin.run([steep(x0=[start, 0], lbg=1), nearest([0, 0], [start, 0])])
    first = optimize.brentq(lambda a: np.exp(a) + 2 * a - 4 * (1 - a), 0, 1)
    assert result.status == "converged"
    assert result.solution == pytest.approx([first, 1 - first], abs=1e-5)


def test_wrong_derivatives_never_end_as_converged():
    disc = NonlinearConstraint(lambda x: x @ x, 0, 1, lambda x: 2 * x * [1, 1.01])
    slope = Objective(lambda x: (x @ x, 2 * x - 0.01), [0, 0], shared={"a": 0})
    for site, name in (nearest([2, 2], constraints=disc), "constraint 1"), (slope, "the objective"):
        result = flexaladin.run([site])
        assert result.status == "stalled"
        assert (
            f"site 'site1': the values of {name} contradict its derivatives" in result.warnings[0]
        )


def chain(symbols):
    """A chain that hangs over a floor. Each site has some of its links, and shares their ends."""
    parts, length = [], 0.25
    for k in range(3):
        points, ends = symbols.sym("points", 10), symbols.sym("ends", 4)
        east, up = points[0::2], points[1::2]
        rows = [casadi.diff(east) ** 2 + casadi.diff(up) ** 2 - length**2]
        rows += [points[:2] - ends[:2]] * (k == 0) + [points[8:] - ends[2:]] * (k == 2)
        equations = casadi.vertcat(*rows)
        floor = (up - 0.2 * (east - 1) ** 2)[1:]
        problem = {
            "x": points,
            "p": ends,
            "f": casadi.sum1(up[1:]),
            "g": casadi.vertcat(equations, floor),
        }
        given = {
            "x0": np.c_[np.linspace(k, k + 1, 5) * 2 / 3, np.full(5, 0.9)].ravel(),
            "p": [0, 1, 2, 1.2],
            "lbx": np.tile([-np.inf, 0.25], 5),
            "lbg": np.r_[np.zeros(equations.numel()), np.full(4, 0.24)],
            "ubg": np.r_[np.zeros(equations.numel()), np.full(4, np.inf)],
        }
        shared = {f"joint {j}": points[at : at + 2] for j, at in ((k, 0), (k + 1, 8)) if 0 < j < 3}
        parts.append((problem, given, shared))
    return parts


@pytest.mark.parametrize(("symbols", "loss"), [(casadi.SX, 0), (casadi.MX, 0), (casadi.SX, 0.3)])
def test_a_casadi_problem_gives_ipopts_solution_and_multipliers(symbols, loss):
    parts = chain(symbols)
    objectives = [flexaladin.nlpsol(nlp, shared)(**given) for nlp, given, shared in parts]
    for objective in objectives:
        flexaladin.check_derivatives(objective)
    result = flexaladin.run(objectives, loss=loss)

    pooled = {key: casadi.vertcat(*(nlp[key] for nlp, _, _ in parts)) for key in "xpfg"}
    ties = [parts[k][0]["x"][8:] - parts[k + 1][0]["x"][:2] for k in range(2)]
    pooled |= {"f": casadi.sum1(pooled["f"]), "g": casadi.vertcat(pooled["g"], *ties)}
    given = {key: np.concatenate([each[key] for _, each, _ in parts]) for key in parts[0][1]}
    given |= {key: np.r_[given[key], np.zeros(4)] for key in ("lbg", "ubg")}
    expected = casadi.nlpsol("pooled", "ipopt", pooled, QUIET)(**given)

    assert (result.status, result.warnings) == ("converged", [])
    assert result.objective == pytest.approx(float(expected["f"]), rel=1e-6)
    assert [row["term"] for row in result.table][:2] == ["joint 1[0]", "joint 1[1]"]
    for ours, theirs in ("solution", "x"), ("multipliers", "lam_g"), ("bound_multipliers", "lam_x"):
        found = np.concatenate([getattr(site, ours) for site in result.sites.values()])
        assert found == pytest.approx(expected[theirs].full().ravel()[: found.size], abs=2e-4)
    on_floor = expected["lam_g"].full().ravel()[given["ubg"] > 0] < -0.01
    assert on_floor.any() and not on_floor.all()


@pytest.mark.parametrize("at_most", [False, True])
@pytest.mark.parametrize("demand", [1.5, 2.9])
def test_constraints_work_beside_a_coupling_and_a_plain_objective(at_most, demand):
    disc = {"type": "ineq", "fun": lambda x, r: r**2 - x @ x, "args": (1,)}
    result = flexaladin.run(
        [
            nearest([2, 1], constraints=[disc], coupling=Coupling([[1, 1]], 0, at_most)),
            nearest([1], upper=1.6, coupling=Coupling([[1]], 0, at_most)),
        ],
        demand=demand,
    )

    def pooled(total):
        rows = [
            NonlinearConstraint(lambda x: x[:2] @ x[:2], -np.inf, 1),
            LinearConstraint([1, 1, 1], -np.inf if at_most else total, total),
        ]
        bounds = optimize.Bounds(ub=[np.inf, np.inf, 1.6])
        evaluate = nearest([2, 1, 1]).evaluate
        return optimize.minimize(
            evaluate, [0, 0, 0], jac=True, constraints=rows, bounds=bounds, tol=1e-13
        )

    assert result.status == "converged"
    assert np.concatenate(list(result.solutions.values())) == pytest.approx(
        pooled(demand).x, abs=1e-5
    )
    price = (pooled(demand + 1e-4).fun - pooled(demand - 1e-4).fun) / 2e-4
    assert result.prices == pytest.approx([price], abs=1e-4)


def test_a_start_where_the_constraint_is_flat_is_no_diagnosis_of_infeasibility():
    circle = NonlinearConstraint(lambda x: x @ x, 4, 4, lambda x: 2 * x)
    bowl = Objective(lambda x: (x @ (x * [1, 3]), 2 * x * [1, 3]), [0, 0], constraints=circle)
    result = flexaladin.run([bowl, nearest([0, 0])])
    assert (result.status, result.warnings) == ("converged", [])
    assert abs(result.solution) == pytest.approx([2, 0], abs=1e-5)


def test_a_step_to_where_a_function_is_not_defined_is_shortened():
    def evaluate(x):
        return x[0] - np.log(x[0]) + x[1] ** 2, [1 - 1 / x[0], 2 * x[1]]

    root = NonlinearConstraint(lambda x: np.sqrt(x[0]) - x[1], -np.inf, 0.5)
    result = flexaladin.run([Objective(evaluate, [30, 9], constraints=root)])
    along = optimize.minimize_scalar(lambda x: evaluate([x, x**0.5 - 0.5])[0], bounds=(0.3, 1))
    assert result.status == "converged"
    assert result.objective == pytest.approx(along.fun, rel=1e-6)


def test_steps_that_would_diverge_are_guarded():
    """Newton's method overshoots this function by more in each step."""

    def evaluate(x):
        return np.sqrt(1 + x @ x), x / np.sqrt(1 + x @ x)

    far = Objective(evaluate, [5, -4], constraints=LinearConstraint([1, 1], 1, 1))
    result = flexaladin.run([far, replace(far, constraints=())])
    assert result.status == "converged"
    assert result.solution == pytest.approx([0.5, 0.5], abs=1e-5)


def test_a_site_that_is_infeasible_alone_is_named_with_its_constraints():
    rows = [NonlinearConstraint(lambda x: x @ x, 0, 1), LinearConstraint([1, 0], 3, np.inf)]
    bad = nearest([0, 1], constraints=rows, constraint_names=["reach", "clearance"])
    result = flexaladin.run({"good": nearest([1, 1]), "bad": bad})
    assert result.status == "infeasible"
    [blame] = [warning for warning in result.warnings if warning.startswith("site")]
    assert blame.startswith("site 'bad': whatever the other sites do, it misses")
    assert "'reach'" in blame and "'clearance'" in blame
    assert "clearance" in str(result.sites["bad"].warnings)
    assert "clearance" not in str(result.sites["good"].warnings)


@pytest.mark.parametrize("as_bounds", [False, True])
def test_sites_that_are_infeasible_only_together_are_both_named(as_bounds):
    def within(lower, upper):
        if as_bounds:
            return nearest([0], lower=lower, upper=upper, shared={"level": 0})
        return nearest([0], constraints=LinearConstraint([1], lower, upper), shared={"level": 0})

    result = flexaladin.run({"high": within(2, 5), "low": within(-5, 1), "free": within(-9, 9)})
    assert result.status == "infeasible"
    blame = {each.split("'")[1]: each for each in result.warnings if each.startswith("site")}
    assert "together" in blame["high"] and "the lower " in blame["high"]
    assert "together" in blame["low"] and "the upper " in blame["low"]
    assert "limit" not in blame.get("free", "") and "bound" not in blame.get("free", "")


def test_an_unbounded_problem_says_so():
    slope = Objective(
        lambda x: (-x[0], [-1, 0]), [0, 0], constraints=LinearConstraint([1, -1], 0, 0)
    )
    assert flexaladin.run([slope]).status == "unbounded"


def test_a_name_that_only_one_site_shares_is_warned_of():
    result = flexaladin.run([nearest([1], shared={"speed": 0}), nearest([3], shared={"sped": 0})])
    assert "no second site shares 'speed' (at 'site1'), 'sped' (at 'site2')" in result.warnings


def test_private_bounds_take_few_rounds_by_the_interior_point_method():
    engine = np.random.default_rng(2)
    targets = engine.normal(size=(4, 6))
    lower = engine.uniform(-1, 0.3, size=(4, 6))
    sites = [
        nearest(t, lower=low, private_bounds=True) for t, low in zip(targets, lower, strict=True)
    ]
    result = flexaladin.run(sites, algorithm="interior-point")
    assert result.status == "converged" and result.rounds <= 20
    assert result.solution == pytest.approx(np.maximum(targets.mean(0), lower.max(0)), abs=1e-5)


def test_each_step_gets_the_next_problem_and_starts_warm():
    seen = []

    def site(step):
        def on_step(result):
            seen.append(result)
            return replace(site(result.step), initial_point=result.solution)

        disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1, lambda x: 2 * x)
        return nearest([2, step / 10], constraints=disc, on_step=on_step)

    result = flexaladin.run([site(0), nearest([2, 0])], steps=4)
    assert result.status == "finished"
    assert [(each.step, each.status) for each in seen] == [(k, "converged") for k in (1, 2, 3, 4)]
    for step, each in enumerate(seen):
        direction = np.array([2, step / 20])
        assert each.solution == pytest.approx(direction / np.linalg.norm(direction), abs=1e-5)
    assert max(each.rounds for each in seen[1:]) < seen[0].rounds


def test_the_checker_names_a_wrong_jacobian_or_hessian():
    _, right = hs71()
    flexaladin.check_derivatives(right)
    [sphere] = right.constraints
    sphere.hess = lambda x, v: 2 * sparse.eye(4)
    with pytest.raises(AgentError, match=r"Hessian\(0, 0\) is 2, but finite differences give 0"):
        flexaladin.check_derivatives(right)
    sphere.jac = lambda x: 2 * x * [1, 1, 1.001, 1]
    with pytest.raises(AgentError, match=r"Jacobian\(0, 2\) is 10.01, but .* 10, for 'sphere'"):
        flexaladin.check_derivatives(replace(right, constraint_names=["sphere"]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": [lambda x: x]}, r"constraints\[0\] must be SciPy's"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "a matrix with 2 columns"),
        ({"constraints": NonlinearConstraint(sum, 0, 1, lambda x: [1])}, r"Jacobian has shape"),
        ({"constraints": NonlinearConstraint(sum, 2, 1)}, "limits of constraint 1 leave it no"),
        ({"constraints": NonlinearConstraint(lambda x: np.log(x - 1), 0, 1)}, "no finite value"),
        ({"shared": {"a": 2}}, r"shared\['a'\] must be an index"),
        ({"shared": {"": 0}}, "must have 1 to 256 bytes"),
        ({"shared": {"a": 0}, "smooth": False}, "must be smooth"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(AgentError, match=message):
        flexaladin.run([nearest([1, 1], **options)])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"algorithm": "admm"}, "would ignore the constraints of site 'site1'"),
        ({"rounds": 5}, "--rounds has no part"),
        ({"step_deadline": "1s"}, "needs --steps"),
    ],
)
def test_flags_that_do_not_suit_constraints_are_refused(flags, message):
    with pytest.raises(AgentError, match=message):
        flexaladin.run(hs71(), **flags)


def test_an_exception_in_a_constraint_passes_through():
    def fail(x):
        raise KeyError("secret")

    with pytest.raises(KeyError, match="secret"):
        flexaladin.run([nearest([1], constraints=NonlinearConstraint(sum, 0, 2, fail))])


def test_casadi_shares_only_symbols():
    x = casadi.SX.sym("x", 2)
    with pytest.raises(AgentError, match="must be some of the symbols of x"):
        flexaladin.nlpsol({"x": x, "f": x[0]}, shared={"twice": 2 * x[0]})
