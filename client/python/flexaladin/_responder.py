"""The agent's side of one stream: a message in, and perhaps a reply out."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked
from flexaladin._curvature import encode
from flexaladin._evaluation import evaluate
from flexaladin._local_solver import LocalSolver
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._profile import profile_of
from flexaladin._protocol import AgentMessage


class Responder:
    def __init__(self, objective: Objective) -> None:
        self._given = objective
        self._objective: Checked | None = None
        self._has_inequalities = False
        self._solver: LocalSolver | None = None
        # By request id: the standing report's, and those that may yet become it.
        self._curvatures: dict[int, Array] = {}

    def blames_objective(self, error: Exception) -> bool:
        """Whether an error of `respond` came out of the user's own code."""
        return self._objective is not None and error is self._objective.raised

    def respond(self, message: Any) -> Any:
        # Trial points overflow as a matter of course.
        with np.errstate(all="ignore"):
            return self._reply(message)

    def _reply(self, message: Any) -> Any:
        if message.HasField("welcome"):
            if message.welcome.HasField("masked_task"):
                raise AgentError("the job has --secure-aggregation, which needs an agent in C++")
            if not message.welcome.task.HasField("custom"):
                raise AgentError("this agent brings its own objective, which needs --model custom")
            self._objective = Checked(self._given)
            reply = AgentMessage(profile=profile_of(self._objective))
            self._has_inequalities = bool(reply.profile.custom.coupling.at_most)
            return reply
        if message.HasField("setup") and self._objective:
            if self._has_inequalities and not message.setup.inequalities:
                raise AgentError(
                    "the coordinator is too old for a coupling with inequalities; upgrade it"
                )
            self._solver, self._curvatures = LocalSolver(self._objective, message.setup), {}
        elif message.HasField("request"):
            request = message.request
            answer = {"id": request.id, "sent_micros": request.sent_micros}
            return AgentMessage(answer=answer | self._answer(request))
        return None

    def _answer(self, request: Any) -> dict[str, Any]:
        if self._objective is None or self._solver is None:
            raise AgentError("the coordinator sent a request before its Setup")
        if request.HasField("evaluation"):
            point, start = np.array(request.consensus), self._solver.start
            return {"evaluation": evaluate(self._objective, request.evaluation, point, start)}
        kept, standing = self._curvatures, request.standing_report_id
        at, kept[request.id] = self._solver.solve(request, kept.get(standing))
        self._curvatures = {k: kept[k] for k in (standing, *sorted(kept)[-2:]) if k in kept}
        return {"report": at._asdict() | {"curvature": encode(kept[request.id])}}
