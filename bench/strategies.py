"""FedAvg and Newton's method for logistic regression, apart from any transport."""

from dataclasses import dataclass, field

import numpy as np
from datasets import Array, chances, mean_loss

# flexaladin's default.
TOLERANCE = 1e-7
GAP = 1e-6
MOST_ROUNDS = 200
WORD = 2**64 - 1


@dataclass(frozen=True)
class Method:
    """Newton's method if there are no epochs."""

    epochs: int = 0
    step: float = 0


def site_name(site: int) -> str:
    return f"site-{site}"


def is_lost(loss: float, seed: int, site: int, round_number: int) -> bool:
    """The very draw that `flexaladin client --loss` makes, from common/util/hash.h."""

    def of_text(text: str) -> int:
        number = 0xCBF29CE484222325
        for byte in text.encode():
            number = (number ^ byte) * 0x100000001B3 & WORD
        return number

    state = 0
    for number in of_text("loss"), seed, of_text(site_name(site)), round_number:
        state = (state ^ number) + 0x9E3779B97F4A7C15 & WORD
        state = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & WORD
        state = (state ^ state >> 27) * 0x94D049BB133111EB & WORD
        state ^= state >> 31
    return (state >> 11) / 2**53 < loss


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
    # The estimate at which each of those was made.
    points: dict[int, Array] = field(default_factory=dict)

    def start(self) -> Array:
        """As flexaladin's: the intercept alone."""
        share = np.concatenate([events for _, events in self.sites]).mean()
        return np.append(np.log(share / (1 - share)), np.zeros(self.sites[0][0].shape[1] - 1))

    def step(self, b: Array, answers: dict[int, list[Array]]) -> Array:
        if not answers:
            return b
        if self.method.epochs > 0:
            rows = [len(self.sites[site][0]) for site in answers]
            return np.asarray(np.average([each[0] for each in answers.values()], 0, rows))
        self.last |= answers
        self.points |= dict.fromkeys(answers, b)
        hessian, pull = (np.sum(part, 0) for part in zip(*self.last.values(), strict=True))
        return np.asarray(b + np.linalg.lstsq(hessian, pull - hessian @ b, rcond=1e-10)[0])

    def is_done(self, b: Array, least: float) -> bool:
        """Newton's method has flexaladin's rule. FedAvg has none, and is told the optimum."""
        if self.method.epochs > 0:
            return self.objective(b) <= least + GAP
        reach = TOLERANCE * np.maximum(1, abs(b))
        near = [(abs(point - b) <= reach).all() for point in self.points.values()]
        return sum(near) == len(self.sites)

    def objective(self, b: Array) -> float:
        scores = np.concatenate([x @ b for x, _ in self.sites])
        return mean_loss(scores, np.concatenate([events for _, events in self.sites]))


def rehearse(
    method: Method, sites: list[tuple[Array, Array]], least: float, loss: float
) -> tuple[int, float]:
    """The rounds that the method takes in one process, and the objective that it ends at."""
    aggregator = Aggregator(method, sites)
    b = aggregator.start()
    for number in range(1, MOST_ROUNDS + 1):
        present = [k for k in range(len(sites)) if not is_lost(loss, 1, k, number)]
        b = aggregator.step(b, {k: answer(method, *sites[k], b) for k in present})
        if aggregator.is_done(b, least):
            break
    return number, aggregator.objective(b)
