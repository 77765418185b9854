"""FedAvg and Newton's method for logistic regression, apart from any transport."""

from dataclasses import dataclass, field

import numpy as np
from datasets import Array, chances, mean_loss

GAP = 1e-6
MOST_ROUNDS = 500


@dataclass(frozen=True)
class Method:
    """Newton's method if there are no epochs."""

    epochs: int = 0
    step: float = 0


def is_lost(loss: float, seed: int, site: int, round_number: int) -> bool:
    return bool(np.random.default_rng([seed, site, round_number]).random() < loss)


def answer(method: Method, x: Array, events: Array, b: Array) -> list[Array]:
    if method.epochs == 0:
        p = chances(x @ b)
        hessian = x.T @ (x * (p * (1 - p))[:, None])
        return [hessian, hessian @ b - x.T @ (p - events)]
    for _ in range(method.epochs):
        b = b - method.step * x.T @ (chances(x @ b) - events) / len(x)
    return [b]


@dataclass
class Aggregator:
    """Newton's method keeps each site's last answer, as it must to reach the optimum under loss."""

    method: Method
    sites: list[tuple[Array, Array]]
    last: dict[int, list[Array]] = field(default_factory=dict)

    def step(self, b: Array, answers: dict[int, list[Array]]) -> Array:
        if not answers:
            return b
        if self.method.epochs > 0:
            rows = [len(self.sites[site][0]) for site in answers]
            return np.asarray(np.average([each[0] for each in answers.values()], 0, rows))
        self.last |= answers
        hessian, pull = (np.sum(part, 0) for part in zip(*self.last.values(), strict=True))
        return np.asarray(b + np.linalg.lstsq(hessian, pull - hessian @ b, rcond=1e-10)[0])

    def objective(self, b: Array) -> float:
        scores = np.concatenate([x @ b for x, _ in self.sites])
        return mean_loss(scores, np.concatenate([events for _, events in self.sites]))


def rehearse(
    method: Method,
    sites: list[tuple[Array, Array]],
    target: float,
    loss: float,
    most_rounds: int = MOST_ROUNDS,
) -> tuple[int, float]:
    """The rounds that the method takes in one process, and the objective that it ends at."""
    aggregator, b = Aggregator(method, sites), np.zeros(sites[0][0].shape[1])
    for number in range(1, most_rounds + 1):
        present = [k for k in range(len(sites)) if not is_lost(loss, 1, k, number)]
        b = aggregator.step(b, {k: answer(method, *sites[k], b) for k in present})
        if aggregator.objective(b) <= target:
            break
    return number, aggregator.objective(b)
