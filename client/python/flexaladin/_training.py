"""The agent's side of training.proto, for any model whose weights can be put in a vector."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flexaladin._objective import AgentError, Score
from flexaladin._protocol import MAX_MAGNITUDE, Plan, TrainingRequest

Weights = NDArray[np.float32]

# Enough to tell a fall of the loss from noise.
REVIEWED_BATCHES = 32


@dataclass(frozen=True)
class Steps:
    """The local work of one round. `descent` is the plan's, and `center` is None under FedAvg."""

    round: int
    descent: Any
    rho: float
    center: Weights | None


class Learner(ABC):
    """A model with a site's data, for the length of one run."""

    @abstractmethod
    def start(self) -> tuple[Weights, bytearray]:
        """The vector and the fixed part that it had at first."""

    @abstractmethod
    def load(self, vector: Weights, fixed: memoryview | None) -> None:
        """Lets the user's own model hold these weights, if there is one."""

    @abstractmethod
    def train(self, shared: Weights, steps: Steps) -> tuple[float, Weights]:
        """The mean loss over the last epoch, and a new vector. Either may be not finite."""

    @abstractmethod
    def sample_losses(self, vectors: Sequence[Weights], descent: Any) -> list[list[float]]:
        """For each vector, the mean loss of each of the same batches."""

    @abstractmethod
    def score(self, vector: Weights) -> Score | None:
        """None without held-out data."""


class Trainable(ABC):
    """What `run_agent` takes besides an Objective."""

    @abstractmethod
    def begin(self) -> tuple[Learner, dict[str, Any]]:
        """A learner, and its TrainingProfile."""


def split(numbers: bytearray, layout: Any, count: int, fixed: bool) -> tuple[list[Weights], Any]:
    """The vectors, and the fixed part or None. They share the memory of `numbers`."""
    size = layout.trained + layout.averaged
    if count < 1 or len(numbers) != 4 * size * count + (layout.fixed_bytes if fixed else 0):
        raise AgentError("the coordinator's weights have the wrong length")
    vectors = [np.frombuffer(numbers, np.float32, size, 4 * size * k) for k in range(count)]
    return vectors, memoryview(numbers)[4 * size * count :] if fixed else None


class Trainer:
    def __init__(self, learner: Learner, setup: Any) -> None:
        if setup.plan.algorithm not in (Plan.ALGORITHM_FEDALADIN, Plan.ALGORITHM_FEDAVG):
            raise AgentError("this release does not know the coordinator's algorithm")
        self._learner, self._plan, self._layout = learner, setup.plan, setup.training

    def receive(self, request: Any, numbers: bytearray) -> list[Weights]:
        """Gives a request's vectors, and loads the first with the fixed part."""
        asked = request.training
        vectors, fixed = split(numbers, self._layout, asked.vectors, asked.with_fixed)
        self._learner.load(vectors[0], fixed)
        return vectors

    def answer(self, request: Any, numbers: bytearray) -> tuple[dict[str, Any], list[Any]]:
        """The TrainingAnswer, and the buffers of its numbers."""
        if request.training.kind == TrainingRequest.KIND_START:
            return {}, list(self._learner.start())
        vectors = self.receive(request, numbers)
        if request.training.kind == TrainingRequest.KIND_ROUND:
            return self._round(request, vectors[0], vectors[-1])
        if request.training.kind == TrainingRequest.KIND_REVIEW:
            return {"reviews": self._reviews(vectors)}, []
        raise AgentError("this release does not know the coordinator's request")

    def _round(
        self, request: Any, shared: Weights, standing: Weights
    ) -> tuple[dict[str, Any], list[Any]]:
        answer = self._scored(shared)
        fedavg = self._plan.algorithm == Plan.ALGORITHM_FEDAVG
        center = None if fedavg else 2 * shared - standing
        steps = Steps(request.round, self._plan.descent, self._plan.rho, center)
        loss, report = self._learner.train(shared, steps)
        trained = slice(self._layout.trained)
        move = report[trained] - shared[trained]
        distance = float(np.max(abs(move) / np.maximum(abs(shared[trained]), 1)))
        if not fedavg:
            forgotten = self._layout.forgetting * (standing[trained] - shared[trained])
            report[trained] = standing[trained] + 2 * request.training.relaxation * move - forgotten
        if not (abs(loss) <= MAX_MAGNITUDE and distance < math.inf and np.isfinite(report).all()):
            return answer, []
        return answer | {"loss": loss, "distance": distance}, [report]

    def _reviews(self, vectors: list[Weights]) -> list[dict[str, Any]]:
        scores = [self._scored(vector) for vector in vectors]
        losses = np.array(self._learner.sample_losses(vectors, self._plan.descent))
        errors = np.std(losses - losses[0], axis=1) / math.sqrt(max(losses.shape[1] - 1, 1))
        return [
            score | {"loss": own.mean(), "error": error}
            for score, own, error in zip(scores, losses, errors, strict=True)
        ]

    def _scored(self, vector: Weights) -> dict[str, Any]:
        if (score := self._learner.score(vector)) is None:
            return {}
        wire = {"loss": score.loss, "rows": score.rows}
        if score.accuracy is not None and abs(score.accuracy) <= MAX_MAGNITUDE:
            wire["accuracy"] = score.accuracy
        return {"score": wire}


def as_score(given: Any) -> Score:
    """What a user's function gave, checked."""
    try:
        loss, accuracy, rows = Score(*given) if isinstance(given, tuple) else Score(given)
        score = Score(float(loss), None if accuracy is None else float(accuracy), float(rows))
    except (TypeError, ValueError, RuntimeError):
        raise AgentError("score must give a loss, or a Score(loss, accuracy, rows)") from None
    if not 0 < score.rows <= MAX_MAGNITUDE:
        raise AgentError("a Score must have a positive number of rows")
    return score
