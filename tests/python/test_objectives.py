"""Federations of Python objectives, against SciPy on the pooled problem.

They need the installed package, and the program on the PATH. tests/e2e/test_python_package.py
sees to both.
"""

from dataclasses import replace

import flexaladin
import numpy as np
import pytest
from flexaladin import AgentError, Coupling, Objective
from scipy import optimize
from scipy.special import expit

UNITS = np.array([1, 1e6, 1e-6, 50])
ENGINE = np.random.default_rng(1)
ROWS = np.c_[np.ones(240), ENGINE.normal(size=(240, 3))]
EVENTS = 1.0 * (ENGINE.random(240) < expit(ROWS @ [0.3, 1, -1, 0.5]))
AMOUNTS = ROWS @ [150, 40, -40, 20] + 30 * ENGINE.standard_t(3, 240)


def logistic(x, y, **options):
    def evaluate(b):
        return (np.logaddexp(0, x @ b) - y * (x @ b)).sum(), x.T @ (expit(x @ b) - y)

    def hessian(b):
        return x.T * (expit(x @ b) * expit(-x @ b)) @ x

    return Objective(evaluate, np.zeros(x.shape[1]), hessian, **options)


def huber(x, y):
    def evaluate(b):
        size = abs(x @ b - y)
        return np.where(size < 2, size**2 / 2, 2 * size - 2).sum(), x.T @ np.clip(x @ b - y, -2, 2)

    return Objective(evaluate, np.zeros(x.shape[1]), lambda b: x.T * (abs(x @ b - y) < 2) @ x)


def sites(make, x, y, hessians=True, **options):
    made = [make(x[k::3], y[k::3], **options) for k in range(3)]
    return made if hessians else [replace(each, hessian=None) for each in made]


def pooled(objective, **options):
    start = objective.initial_point
    return optimize.minimize(objective.evaluate, start, jac=True, tol=1e-14, **options)


def spoilt(objective, change):
    return replace(objective, evaluate=lambda x: change(*objective.evaluate(x)), hessian=None)


@pytest.mark.parametrize("hessians", [True, False])
@pytest.mark.parametrize(("make", "y"), [(logistic, EVENTS), (huber, AMOUNTS)])
def test_convex_fit_needs_no_scaling_and_reports_the_value_at_its_solution(make, y, hessians):
    result = flexaladin.run(sites(make, ROWS * UNITS, y, hessians))
    assert (result.status, result.warnings) == ("converged", [])
    assert result.solution * UNITS == pytest.approx(pooled(make(ROWS, y)).x, rel=1e-5)
    at_solution = make(ROWS * UNITS, y).evaluate(result.solution)[0]
    assert result.objective == pytest.approx(at_solution, rel=1e-14)


@pytest.mark.parametrize("hessians", [True, False])
def test_least_squares_finds_a_peak_at_a_date(hessians):
    times = 1.7e9 + np.linspace(-50, 50, 60)
    heights = 5 * np.exp(-(((times - 1.7e9 - 3) / 12) ** 2)) + 0.1 * np.sin(7 * np.arange(60))

    def residuals(b, rows=slice(None)):
        z = (times[rows] - b[1]) / b[2]
        shape = np.exp(-z * z)
        slope = 2 * b[0] * shape * z / b[2]
        return b[0] * shape - heights[rows], np.c_[shape, slope, slope * z]

    start = [3, 1.7e9 - 4, 20]
    parts = [
        flexaladin.least_squares(lambda b, k=k: residuals(b, slice(k, None, 2)), start)
        for k in range(2)
    ]
    result = flexaladin.run(parts if hessians else [replace(p, hessian=None) for p in parts])
    best = optimize.least_squares(
        lambda b: residuals(b + [0, 1.7e9, 0])[0], [3, -4, 20], diff_step=1e-4
    )
    assert result.status == "converged"
    assert result.solution - [0, 1.7e9, 0] == pytest.approx(best.x, abs=1e-3)


def test_likelihood_has_names_standard_errors_and_a_callback(tmp_path):
    names, seen = ["(Intercept)", "dose", "age:sex", "âge"], []
    parts = sites(logistic, ROWS * UNITS, EVENTS, False, names=names, negative_log_likelihood=True)
    result = flexaladin.run(parts, on_round=seen.append, out=tmp_path)
    whole = logistic(ROWS, EVENTS)
    covariance = np.linalg.inv(whole.hessian(pooled(whole).x))
    assert result.std_errors * UNITS == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    assert result.covariance * np.outer(UNITS, UNITS) == pytest.approx(covariance, rel=1e-5)
    assert [row["term"] for row in result.table] == names
    assert "age:sex" in (tmp_path / "coefficients.csv").read_text()
    assert [each.round for each in seen] == list(range(1, result.rounds + 1))
    assert np.isnan(seen[0].objective) and seen[-1].objective == pytest.approx(result.objective)
    assert list(seen[-1].estimate) == list(result.solution)


def in_float32(x, y):
    single = logistic(x.astype(np.float32), y.astype(np.float32))
    return replace(single, evaluate=lambda b: single.evaluate(b.astype(np.float32)), hessian=None)


def in_batches(x, y):
    def evaluate(b):
        batch = ENGINE.choice(len(y), 20)
        return logistic(x[batch], y[batch]).evaluate(b)

    return Objective(evaluate, np.zeros(4))


@pytest.mark.parametrize(
    ("make", "status", "named"),
    [
        (lambda *d: spoilt(logistic(*d), lambda f, g: (f, g * [1, 1, 1.1, 1])), "stalled", "'x3'"),
        (lambda *d: spoilt(logistic(*d), lambda f, g: (-9 * f, -9 * g)), "unbounded", "negate"),
        (in_batches, "stalled", "mini-batches"),
        (in_float32, None, "float32"),
    ],
    ids=["gradient", "sign", "batches", "float32"],
)
def test_a_sites_mistake_is_named_with_the_site(make, status, named):
    good = sites(logistic, ROWS, EVENTS)
    result = flexaladin.run({"a": good[0], "odd": make(ROWS[1::3], EVENTS[1::3]), "z": good[2]})
    assert status in (None, result.status)
    assert result.warnings[0].startswith("site 'odd': ") and named in result.warnings[0]


@pytest.mark.parametrize("private", [False, True])
def test_bounds_hold_exactly(private):
    options = {"lower": 0, "upper": 0.8 / UNITS, "private_bounds": private}
    result = flexaladin.run(sites(logistic, ROWS * UNITS, EVENTS, False, **options))
    assert result.status == "converged"
    assert np.all((result.solution >= 0) & (result.solution <= 0.8 / UNITS))
    best = pooled(logistic(ROWS, EVENTS), bounds=[(0, 0.8)] * 4)
    assert result.solution * UNITS == pytest.approx(best.x, abs=1e-5)
    assert (result.rounds <= 6) != private


def test_proximal_step_gives_the_lasso():
    def shrink(center, weights):
        return np.sign(center) * np.maximum(abs(center) - 15 / weights, 0)

    penalty = Objective(
        lambda b: (15 * abs(b).sum(), 15 * np.sign(b)), [0] * 4, proximal_step=shrink
    )
    result = flexaladin.run([*sites(logistic, ROWS, EVENTS), penalty])
    slope, zero = logistic(ROWS, EVENTS).evaluate(result.solution)[1], abs(result.solution) < 1e-6
    assert result.status == "converged" and 0 < zero.sum() < 4
    assert slope[~zero] == pytest.approx(-15 * np.sign(result.solution[~zero]), rel=1e-5)
    assert np.all(abs(slope[zero]) <= 15)


def test_subgradients_approach_a_median():
    parts = [
        Objective(lambda x, c=c: (abs(x[0] - c), np.sign(x - c)), [0], smooth=False)
        for c in (1, 5, 90)
    ]
    result = flexaladin.run(parts, rounds=200, rho=0.5)
    assert (result.status, result.solution[0]) == ("finished", pytest.approx(5, abs=0.3))


@pytest.mark.parametrize("private", [False, True])
def test_coupling_with_an_inequality_gives_each_site_its_part_and_the_prices(private):
    def tenant(weight, most):
        # The shares add up to 100, and twice that to at most 300, which does not bind.
        coupling = Coupling([[1], [2]], [100 / 3, 100], at_most=[False, True])
        return Objective(
            lambda x: (-weight * np.log1p(x[0]), -weight / (1 + x)),
            [most / 2],
            lower=0,
            upper=most,
            private_bounds=private,
            coupling=coupling,
        )

    result = flexaladin.run({"web": tenant(3, 80), "video": tenant(5, 40), "backup": tenant(1, 80)})
    assert result.status == "converged"
    assert result.solution == pytest.approx([45.5, 40, 14.5], rel=1e-5)
    assert result.solutions["video"][0] <= 40
    assert result.prices == pytest.approx([-1 / 15.5, 0], rel=1e-5)


def test_check_derivatives_names_the_wrong_entry_in_any_units():
    right = logistic(ROWS * UNITS, EVENTS)
    flexaladin.check_derivatives(right)
    flexaladin.check_derivatives(right, [0.1, 1e-6, -1e6, 0])
    with pytest.raises(AgentError, match=r"gradient\[2\]"):
        flexaladin.check_derivatives(spoilt(right, lambda f, g: (f, g * [1, 1, 1.01, 1])))
    with pytest.raises(AgentError, match=r"Hessian\[1, 1\]"):
        skewed = replace(right, hessian=lambda b: right.hessian(b) + np.diag([0, 1e11, 0, 0]))
        flexaladin.check_derivatives(skewed)


def test_only_the_users_own_exception_is_blamed_on_the_objective(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    with pytest.raises(np.linalg.LinAlgError):
        flexaladin.run([Objective(singular, [0])])
    monkeypatch.setattr(np.linalg, "eigh", singular)
    with pytest.raises(AgentError, match="package failed with LinAlgError"):
        flexaladin.run([logistic(ROWS, EVENTS)])


@pytest.mark.parametrize(
    ("first", "second", "flags", "named"),
    [
        ({"names": list("abcd")}, {"names": list("abdc")}, {}, "parameter 3 is 'c' at site"),
        ({"names": list("abc")}, {}, {}, "3 names for 4 parameters"),
        ({"lower": 1}, {"upper": 0}, {}, "'x1' must be at least 1 at site 'site1'"),
        ({"lower": [0, 0]}, {}, {}, "lower has shape"),
        ({"coupling": Coupling([1, 1])}, {}, {}, "needs 4 columns"),
        ({"coupling": Coupling([1] * 4, 0, True)}, {"coupling": Coupling([1] * 4)}, {}, "equation"),
        ({}, {}, {"max_round": 5}, "max-round"),
        ({}, {}, {"program": "no-such-program"}, "cannot find the program"),
    ],
)
def test_bad_input_is_an_error_that_names_the_cause(first, second, flags, named):
    with pytest.raises(AgentError, match=named):
        flexaladin.run([logistic(ROWS, EVENTS, **first), logistic(ROWS, EVENTS, **second)], **flags)


def test_running_again_in_the_same_folder_gives_the_same_verdict(tmp_path):
    parts = sites(logistic, ROWS, EVENTS, negative_log_likelihood=True)
    first, again = (flexaladin.run(parts, out=tmp_path / "fit") for _ in range(2))
    assert (again.status, again.rounds, again.table) == ("converged", first.rounds, first.table)
    only_events = 1.0 * (EVENTS * ROWS[:, 1] > 1)
    parts = sites(logistic, np.c_[ROWS, 1 - only_events], EVENTS)
    for _ in range(2):
        result = flexaladin.run(parts, out=tmp_path / "separated")
        assert result.status == "stalled" and "'x1', 'x5' run off" in result.warnings[0]
