"""What a site brings to one run: an objective, or a model that can only be trained."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked
from flexaladin._mini_batches import PlainLearner, profile_with_training
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._solver import LocalSolution, Program, Solver, unpack_solution
from flexaladin._training import Learner, Trainable


class Workload:
    def __init__(self, given: Objective | Trainable, program: Program = None) -> None:
        self._program = program
        self._profile: Any = None
        self._solver: Solver | None = None
        self.objective: Checked | None = None
        self.learner: Learner
        if isinstance(given, Trainable):
            self.learner, self._training = given.begin()
        else:
            self.objective = Checked(given)
            self.learner = PlainLearner(self.objective)

    @property
    def solver(self) -> Solver:
        """It starts when it is first needed, and keeps its iterates from stream to stream."""
        assert self.objective is not None
        if self._solver is None:
            self._solver = Solver(self.objective, self._program)
        return self._solver

    @property
    def has_solver(self) -> bool:
        return self._solver is not None

    def close(self) -> None:
        if self._solver is not None:
            self._solver.close()

    def profile(self, task: Any) -> Any:
        if self.objective is None:
            return {"custom": {"training": self._training}}
        # Each step changes the objective, and the agent must not seem to have come back with other
        # data when its link has only broken.
        if self._profile is None or self._solver is None:
            self._profile = (
                self.solver.command(describe=True).profile
                if self.objective.constrained
                else profile_with_training(self.objective, task)
            )
        return self._profile

    def blames_user(self, error: Exception) -> bool:
        """Whether an error came out of the user's own code."""
        if self._solver is not None and error is self._solver.objective.raised:
            return True
        return self.objective is None or error is self.objective.raised

    def take_solution(self, result: Any, numbers: bytearray) -> LocalSolution:
        """That of a Goodbye. The user's own model then holds it too."""
        if result.HasField("iterate"):
            with np.errstate(all="ignore"):
                return unpack_solution(self.solver.command(finish=result).solution)
        return LocalSolution(self._take_point(result, numbers))

    def _take_point(self, result: Any, numbers: bytearray) -> Array:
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
