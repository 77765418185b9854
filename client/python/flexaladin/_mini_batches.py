"""Trains a plain objective, whose parameters are the one tensor."""

import hashlib
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from flexaladin._checked import Checked
from flexaladin._objective import AgentError, Array, Indices, Score
from flexaladin._profile import profile_of
from flexaladin._protocol import MAX_DIMENSION, USUAL_BATCH_SIZE, USUAL_STEP_SIZE
from flexaladin._secret import keyed
from flexaladin._training import REVIEWED_BATCHES, Learner, Steps, Weights, as_score


def _batches(terms: int, size: int, *seed: int) -> Iterator[Indices]:
    """Epoch after epoch, each in a new order."""
    engine = np.random.default_rng([0, *seed])
    while True:
        order = engine.permutation(terms)
        yield from (order[first : first + size] for first in range(0, terms, size))


class PlainLearner(Learner):
    def __init__(self, objective: Checked) -> None:
        self._objective = objective

    def start(self) -> tuple[Weights, bytearray]:
        return self._objective.initial_point.astype(np.float32), bytearray()

    def load(self, vector: Weights, fixed: memoryview | None) -> None:
        """An objective holds no weights."""

    def train(self, shared: Weights, steps: Steps) -> tuple[float, Weights]:
        terms, descent = self._objective.raw.terms, steps.descent
        batches = _batches(terms, descent.batch_size, descent.seed, steps.round)
        in_epoch = math.ceil(terms / descent.batch_size)
        reach = steps.rho * descent.step_size
        x, total = shared.astype(np.float64), 0.0
        for _ in range(descent.epochs):
            total = 0.0
            for batch in itertools.islice(batches, in_epoch):
                loss, gradient = self._objective.mean_of_terms(x, batch)
                if not math.isfinite(total := total + loss * len(batch)):
                    return total, shared.copy()
                # A short last batch takes a short step, or its few terms would outweigh the others.
                x -= min(len(batch) * in_epoch / terms, 1) * descent.step_size * gradient
                if steps.center is not None:
                    x += reach / (1 + reach) * (steps.center - x)
        return total / terms, x.astype(np.float32)

    def sample_losses(self, vectors: Sequence[Weights], descent: Any) -> list[list[float]]:
        batches = _batches(self._objective.raw.terms, descent.batch_size, descent.seed)
        sample = list(itertools.islice(batches, REVIEWED_BATCHES))
        points = (vector.astype(np.float64) for vector in vectors)
        return [[self._objective.mean_of_terms(x, batch)[0] for batch in sample] for x in points]

    def score(self, vector: Weights) -> Score | None:
        if (score := self._objective.raw.score) is None:
            return None
        return as_score(self._objective.call(score, vector.astype(np.float64)))


def _gradient_is_noisy(objective: Checked) -> bool:
    """Far beyond rounding, as when each call draws its own batch."""
    one, other = (objective.sample(objective.initial_point).gradient for _ in range(2))
    return bool(np.linalg.norm(one - other) > 0.01 * np.linalg.norm(one))


def _find_stable_step(objective: Checked, batch_size: int) -> float:
    """The usual step size, or if some steps of that size make the loss shoot up, a shorter one."""
    batches, start = _batches(objective.raw.terms, batch_size), objective.initial_point
    losses = []
    for batch in itertools.islice(batches, 20):
        loss, gradient = objective.mean_of_terms(start, batch)
        if not (math.isfinite(loss) and np.isfinite(gradient).all()):
            raise AgentError("the objective has no finite value and gradient at the starting point")
        losses.append(loss)
    ceiling = max(losses) + max(map(abs, losses))

    def is_stable(step_size: float) -> bool:
        x: Array = start.copy()
        for batch in itertools.islice(batches, len(losses)):
            loss, gradient = objective.mean_of_terms(x, batch)
            if not loss <= ceiling:
                return False
            x -= step_size * gradient
        return True

    if is_stable(USUAL_STEP_SIZE):
        return USUAL_STEP_SIZE
    # One that is only just stable leaves much noise.
    shorter = (USUAL_STEP_SIZE * 0.5**halvings for halvings in range(1, 100))
    return next(filter(is_stable, shorter), 0.0) / 4


def _fingerprint_terms(objective: Checked) -> bytes:
    """Other data give another loss. The point is fixed, since the initial one may be random."""
    point = (0.01 * (1 + np.arange(objective.size) % 7)).astype(np.float64)
    # One term at a time, which any batch size allows.
    terms = objective.raw.terms
    batches = np.arange(0, terms, terms // 32 + 1).reshape(-1, 1)
    try:
        with np.errstate(all="ignore"):
            loss, again = (
                math.fsum(objective.mean_of_terms(point, batch)[0] for batch in batches)
                for _ in range(2)
            )
    except Exception:  # The point may be outside the objective's domain.
        return b""
    # Rounded, so that another processor gives the same.
    return hashlib.sha256(f"{loss:.6g}".encode()).digest() if loss == again else b""


def profile_with_training(objective: Checked, task: Any) -> dict[str, Any]:
    """The objective's Profile, with whether it can or must train in mini-batches."""
    raw, asked = objective.raw, task.plan_request.descent
    declared = raw.stochastic or raw.evaluate_terms is not None or asked.batch_size > 0
    if objective.bounded or raw.coupling is not None or raw.proximal_step is not None:
        if not declared:
            return profile_of(objective)
        raise AgentError(
            "mini-batches would ignore the objective's bounds, coupling or proximal step"
        )
    noisy = not declared and _gradient_is_noisy(objective)
    only_trains = declared or (noisy and objective.size > MAX_DIMENSION)
    profile = {"custom": {"names": objective.names}} if only_trains else profile_of(objective)
    training: dict[str, Any] = {
        "tensors": [{"names": ["parameters"], "shape": [objective.size]}],
        "plain": True,
        "terms": raw.terms,
        "nonconvex": not raw.convex,
    }
    if only_trains or noisy:
        if not np.isfinite(objective.initial_point.astype(np.float32)).all():
            raise AgentError("the initial point must be finite as float32")
        training["need"] = "NEED_TRAINING" if only_trains else "NEED_NOISY"
        training["data_fingerprint"] = keyed(_fingerprint_terms(objective))
        if not asked.step_size:
            batch_size = asked.batch_size or USUAL_BATCH_SIZE
            training["step_size"] = _find_stable_step(objective, batch_size)
    return profile | {"custom": profile["custom"] | {"training": training}}
