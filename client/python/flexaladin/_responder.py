"""The agent's side of one stream: a message in, and perhaps a reply out."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked
from flexaladin._curvature import encode
from flexaladin._evaluation import evaluate
from flexaladin._local_solver import LocalSolver
from flexaladin._objective import AgentError, Array
from flexaladin._protocol import AgentMessage, Plan, TrainingProfile
from flexaladin._stream import Received, Reply
from flexaladin._training import Trainer
from flexaladin._workload import Workload


class Responder:
    def __init__(self, workload: Workload) -> None:
        self._workload = workload
        self._has_inequalities = False
        # From a Setup on, there is one of these, or the workload's own solver is in use.
        self._interior_point = False
        self._solver: _Solver | None = None
        self._trainer: Trainer | None = None

    def respond(self, received: Received) -> Reply | None:
        message = received.message
        # Trial points overflow as a matter of course.
        with np.errstate(all="ignore"):
            if message.HasField("welcome"):
                return Reply(self._profile(message.welcome))
            if message.HasField("setup"):
                self._set_up(message.setup)
            return self._answer(received) if message.HasField("request") else None

    def estimate_in(self, received: Received) -> Array:
        """The point that a request tries. The user's own model then holds it too."""
        if self._trainer is None:
            return np.array(received.message.request.consensus)
        return self._trainer.receive(received.message.request, received.numbers)[0].astype(float)

    def _profile(self, welcome: Any) -> Any:
        if welcome.HasField("masked_task"):
            raise AgentError(
                "the job has --secure-aggregation, which needs an agent in C++, or this one as "
                "the --workload of a site"
            )
        if not welcome.task.HasField("custom"):
            raise AgentError("this agent brings its own objective, which needs --model custom")
        reply = AgentMessage(profile=self._workload.profile(welcome.task))
        custom = reply.profile.custom
        if custom.training.need == TrainingProfile.NEED_TRAINING and not welcome.can_train:
            raise AgentError("the coordinator is too old for mini-batches; upgrade it")
        if custom.nonlinear.constrained and not welcome.takes_constraints:
            raise AgentError(
                "the coordinator, or the site that runs this workload, is too old for "
                "constraints; upgrade it"
            )
        self._has_inequalities = bool(custom.coupling.at_most)
        return reply

    def _set_up(self, setup: Any) -> None:
        if self._has_inequalities and not setup.inequalities:
            raise AgentError(
                "the coordinator is too old for a coupling with inequalities; upgrade it"
            )
        self._solver = self._trainer = None
        objective = self._workload.objective
        self._interior_point = setup.plan.algorithm == Plan.ALGORITHM_INTERIOR_POINT
        if self._interior_point and objective is not None:
            return
        if self._interior_point or (objective is not None and objective.constrained):
            raise AgentError("the coordinator's algorithm does not suit this agent's objective")
        if setup.HasField("training"):
            self._trainer = Trainer(self._workload.learner, setup)
        elif objective is not None:
            self._solver = _Solver(objective, setup)

    def _answer(self, received: Received) -> Reply:
        request = received.message.request
        answer = {"id": request.id, "sent_micros": request.sent_micros}
        if self._trainer is not None:
            training, numbers = self._trainer.answer(request, received.numbers)
            return Reply(AgentMessage(answer=answer | {"training": training}), numbers)
        if self._interior_point:
            asked = {"id": request.id, "request": request.nonlinear}
            nonlinear = self._workload.solver.command(request=asked).answer
            return Reply(AgentMessage(answer=answer | {"nonlinear": nonlinear}))
        if self._solver is None:
            raise AgentError("the coordinator sent a request before its Setup")
        return Reply(AgentMessage(answer=answer | self._solver.answer(request)))


class _Solver:
    """Answers the requests of a run that does not train."""

    def __init__(self, objective: Checked, setup: Any) -> None:
        self._objective, self._solver = objective, LocalSolver(objective, setup)
        # By request id: the standing report's, and those that may yet become it.
        self._curvatures: dict[int, Array] = {}

    def answer(self, request: Any) -> dict[str, Any]:
        if request.HasField("evaluation"):
            point, start = np.array(request.consensus), self._solver.start
            return {"evaluation": evaluate(self._objective, request.evaluation, point, start)}
        kept, standing = self._curvatures, request.standing_report_id
        at, kept[request.id] = self._solver.solve(request, kept.get(standing))
        self._curvatures = {k: kept[k] for k in (standing, *sorted(kept)[-2:]) if k in kept}
        return {"report": at._asdict() | {"curvature": encode(kept[request.id])}}
