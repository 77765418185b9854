"""Stochastic objectives in plain Python."""

import flexaladin
import numpy as np
import pytest
from flexaladin import AgentError, Objective, Score, mini_batches

ENGINE = np.random.default_rng(2)
X = np.column_stack([np.ones(1500), np.sort(ENGINE.normal(size=1500))])
# No line fits, so that each site's own is far from the pooled one.
Y = 1 + 2 * X[:, 1] + X[:, 1] ** 2
POOLED = np.linalg.lstsq(X, Y, rcond=None)[0]
SHARES = np.split(np.arange(1500), [300, 1100])


def squares(x, y):
    def evaluate_terms(b, rows):
        errors = x[rows] @ b - y[rows]
        return errors @ errors / 2, errors @ x[rows]

    return evaluate_terms


def in_batches(units=1, **options):
    return [mini_batches(squares(X[s] * units, Y[s]), [0, 0], len(s), **options) for s in SHARES]


def whole(share, **options):
    return Objective(lambda b: squares(X, Y)(b, share), [0, 0], **options)


def drawing(share, **options):
    def evaluate(b):
        value, gradient = squares(X, Y)(b, ENGINE.choice(share, 100))
        return value * len(share) / 100, gradient * len(share) / 100

    return Objective(evaluate, [0, 0], **options)


@pytest.mark.parametrize("units", [1, 1000])
def test_mini_batches_reach_the_pooled_fit_in_any_units(units):
    seen = []
    result = flexaladin.run(in_batches(units, names=["a", "b"]), rounds=150, on_round=seen.append)
    assert result.status == "finished"
    assert result.solution * units == pytest.approx(POOLED, abs=0.1)
    assert [row["term"] for row in result.table] == ["a", "b"]
    assert [each.round for each in seen] == list(range(1, 151))


def test_fedavg_trains_too_but_drifts():
    result = flexaladin.run(in_batches(), algorithm="fedavg", batch_size=20)
    assert result.status == "finished"
    assert 0.2 < np.linalg.norm(result.solution - POOLED) < 1.5


def test_fedavg_takes_whole_gradients():
    flags = {"algorithm": "fedavg", "epochs": 1, "step_size": 1e-3}
    result = flexaladin.run([whole(share) for share in SHARES], **flags)
    assert result.training is None
    assert result.solution == pytest.approx(POOLED, rel=1e-6)


def test_batch_size_makes_any_smooth_objective_train():
    result = flexaladin.run([whole(s, terms=len(s)) for s in SHARES], batch_size=50, rounds=150)
    assert result.training["kept_round"] == 150
    assert result.solution == pytest.approx(POOLED, abs=0.01)


@pytest.mark.parametrize("declared", [False, True])
def test_an_objective_that_draws_its_own_batches_is_trained(declared):
    sites = [drawing(share, stochastic=declared, terms=len(share)) for share in SHARES]
    assert flexaladin.run(sites, rounds=150).solution == pytest.approx(POOLED, abs=0.1)


def test_the_best_round_is_kept_under_loss():
    sites = in_batches(score=lambda b: Score(abs(b[0] - 1), 0.25, 10))
    result = flexaladin.run(sites, loss=0.3, step_size=0.002)
    kept = result.training["curve"][result.training["kept_round"]]
    assert kept["held_out_loss"] == pytest.approx(abs(result.solution[0] - 1), abs=1e-12)
    assert kept["held_out_loss"] < 0.15 < result.training["curve"][-1]["held_out_loss"]
    assert kept["held_out_accuracy"] == 0.25


def test_a_loss_that_never_fell_is_no_success():
    result = flexaladin.run(in_batches(), step_size=1e-9)
    assert result.status == "stalled" and "never fell" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"lower": 0}, "bounds"),
        ({"score": lambda _: "good"}, "score must give a loss"),
        ({"score": lambda _: Score(1, rows=0)}, "positive number of rows"),
    ],
)
def test_a_mistake_is_named_with_its_site(options, named):
    with pytest.raises(AgentError, match=f"site 'odd': .*{named}"):
        flexaladin.run({"a": in_batches()[0], "odd": in_batches(**options)[1]})
