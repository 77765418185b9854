"""What a site brings to one run: an objective, or a model that can only be trained."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked
from flexaladin._mini_batches import PlainLearner, profile_with_training
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._training import Learner, Trainable


class Workload:
    def __init__(self, given: Objective | Trainable) -> None:
        self.objective: Checked | None = None
        self.learner: Learner
        if isinstance(given, Trainable):
            self.learner, self._training = given.begin()
        else:
            self.objective = Checked(given)
            self.learner = PlainLearner(self.objective)

    def profile(self, task: Any) -> dict[str, Any]:
        if self.objective is None:
            return {"custom": {"training": self._training}}
        return profile_with_training(self.objective, task)

    def blames_user(self, error: Exception) -> bool:
        """Whether an error came out of the user's own code."""
        return self.objective is None or error is self.objective.raised

    def take_solution(self, result: Any, numbers: bytearray) -> Array:
        """That of a Goodbye. The user's own model then holds it too."""
        if not result.HasField("training"):
            solution = np.array(result.solution)
            # The coordinator has heeded private bounds only if the run converged.
            return solution if self.objective is None else self.objective.clamp(solution)
        vector, fixed = self.learner.start()
        if len(numbers) != vector.nbytes + len(fixed):
            raise AgentError("the coordinator's weights have the wrong length")
        kept = np.frombuffer(numbers, np.float32, vector.size)
        self.learner.load(kept, memoryview(numbers)[vector.nbytes :])
        return kept[: result.training.trained_parameters].astype(float)

    def undo(self) -> None:
        """Gives the user's own model back the weights that it came with."""
        if self.objective is None:
            vector, fixed = self.learner.start()
            self.learner.load(vector, memoryview(fixed))
