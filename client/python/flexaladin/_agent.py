"""Connects, reconnects, and answers until the run is over."""

import json
import logging
import math
import os
import random
import secrets
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexaladin._agent_result import AgentResult
from flexaladin._channel import Endpoint, Tls
from flexaladin._diagnosis import find_lasting_fault
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._protocol import VERSION, AgentMessage, Goodbye
from flexaladin._responder import Responder
from flexaladin._result import training_of
from flexaladin._solver import Program
from flexaladin._stream import Received, Reply, Stream
from flexaladin._training import Trainable
from flexaladin._workload import Workload

_log = logging.getLogger("flexaladin")


@dataclass(frozen=True)
class RoundStart:
    """How the run stands as a round begins.

    `estimate` is the point that the round tries: the shared parameters or, with a coupling, this
    agent's own, or with constraints those that it shares, once every agent has reported.
    `objective` and `residual` are those of the round before, and NaN at first. A PyTorch site's
    module holds the estimate during the call.
    """

    round: int
    estimate: Array
    objective: float
    residual: float


def params() -> dict[str, str]:
    """The analysis's `--param` by their keys, in a program that a site has started as its workload.

    They are an analyst's text, so check them. Without FLEXALADIN_PARAMS there are none.
    """
    try:
        given = json.loads(os.environ.get("FLEXALADIN_PARAMS") or "{}")
    except ValueError:
        given = None
    if not isinstance(given, dict) or not all(isinstance(each, str) for each in given.values()):
        raise AgentError("FLEXALADIN_PARAMS must be a JSON object of strings")
    return given


def run_agent(
    objective: Objective | Trainable,
    *,
    name: str | None = None,
    server: str | None = None,
    tls: str | os.PathLike[str] | Tls | None = None,
    insecure: bool = False,
    proxy: str | None = None,
    patience: float = 600,
    on_round: Callable[[RoundStart], object] | None = None,
    loss: float = 0,
    seed: int = 1,
    program: Program = None,
) -> AgentResult:
    """Takes part in a run of `--model custom`, and returns when it is over.

    `objective` may also be a `flexaladin.torch.Site`. `name` and `server` default to
    FLEXALADIN_NAME and FLEXALADIN_SERVER, which a site sets for its workload; without that
    variable the server is 127.0.0.1:7451.
    The coordinator may start later, restart, or be unreachable for up to `patience` seconds. `tls`
    is a folder from `flexaladin certs`, or the three files; without it, a coordinator that is not
    on loopback needs `insecure`. `proxy` is an HTTP proxy to go through, as
    http://USER:PASSWORD@HOST:PORT. `on_round` is called in each round in which this agent is asked.
    Raises AgentError if the run has no result. An exception from the objective or from `on_round`
    passes through, and the coordinator is told only its type. For experiments, each answer is
    dropped with the chance `loss`, as decided by `seed`. The interior-point method, which
    constraints need, runs in the flexaladin `program`: by default a site's own, or else the one on
    the PATH.
    """
    if name is None and not (name := os.environ.get("FLEXALADIN_NAME")):
        raise AgentError("run_agent needs a name, unless a site starts it with --workload")
    if server is None:
        server = os.environ.get("FLEXALADIN_SERVER") or "127.0.0.1:7451"
    try:
        endpoint = Endpoint(server, tls, insecure, proxy)
    except ValueError as error:
        raise AgentError(str(error)) from None
    agent = Agent(objective, name, on_round, loss, seed, program)
    try:
        result = agent.run(endpoint, patience)
    except BaseException:
        agent.workload.undo()
        raise
    finally:
        agent.workload.close()
    for warning in result.warnings:
        _log.warning("%s", warning)
    return result


class Agent:
    def __init__(
        self,
        objective: Objective | Trainable,
        name: str,
        on_round: Callable[[RoundStart], object] | None,
        loss: float,
        seed: int,
        program: Program = None,
    ) -> None:
        if not 0 <= loss < 1:
            raise AgentError(f"loss is {loss}, but must be at least 0 and below 1")
        self.workload, self._on_round = Workload(objective, program), on_round
        self._loss, self._seed = loss, f"{seed} {name}"
        instance = secrets.randbits(64) | 1
        self._hello = {"protocol_version": VERSION, "name": name, "instance": instance}
        # Whether the latest stream got as far as the Welcome, and the latest request's round.
        self._welcomed, self._round = False, 0

    def run(self, endpoint: Endpoint, patience: float) -> AgentResult:
        give_up_at, said_so = time.monotonic() + patience, False
        while True:
            last, cause = self.attempt(endpoint, min(60, patience))
            if last is not None and last.message.goodbye.reason != Goodbye.REASON_TRY_AGAIN:
                return self.result_of(last)
            if self._welcomed:
                give_up_at = time.monotonic() + patience
            elif last is None and (fault := find_lasting_fault(endpoint)):
                raise AgentError(f"cannot connect to {endpoint.server}: {fault}")
            hint = "" if self._welcomed or last is not None else endpoint.hint()
            if time.monotonic() >= give_up_at:
                raise AgentError(f"gave up on the coordinator at {endpoint.server}: {cause}{hint}")
            if self._welcomed or not said_so:
                doing = "lost the coordinator at %s; trying again"
                if not self._welcomed:
                    doing = "waiting for the coordinator at %s"
                _log.warning(doing + " for up to %g s%s", endpoint.server, patience, hint)
            said_so = True
            time.sleep(0.5)

    def attempt(self, endpoint: Endpoint, welcome_time: float) -> tuple[Received | None, str]:
        """Serves one stream. Gives the Goodbye if there was one, and why the stream ended."""
        responder, self._welcomed = Responder(self.workload), False
        with closing(Stream(endpoint)) as stream:
            stream.send(Reply(AgentMessage(hello=self._hello)))
            while received := stream.receive(None if self._welcomed else welcome_time):
                message = received.message
                if message.HasField("goodbye"):
                    return received, message.goodbye.message
                self._welcomed = True
                if message.HasField("request"):
                    self._announce(stream, responder, received)
                lost = self._loss > 0 and self._is_lost(message)
                # A nonlinear request may end a step, of which the user must hear in any case.
                if lost and not message.request.HasField("nonlinear"):
                    continue
                if (reply := self._respond(stream, responder, received)) is not None and not lost:
                    stream.send(reply)
            return None, stream.why_ended

    def result_of(self, last: Received) -> AgentResult:
        goodbye = last.message.goodbye
        if goodbye.reason == Goodbye.REASON_RUN_FAILED:
            raise AgentError(goodbye.message)
        if goodbye.reason != Goodbye.REASON_RUN_ENDED:
            raise AgentError(f"the coordinator refused this site: {goodbye.message}")
        if not goodbye.HasField("result"):
            raise AgentError("the run had ended before this agent joined")
        result = goodbye.result
        own = self.workload.take_solution(result, last.numbers)
        return AgentResult(
            result.status,
            own.point,
            result.objective,
            result.rounds,
            np.array(result.prices),
            np.array(result.solution_std_errors),
            list(result.warnings),
            training_of(result),
            own.multipliers,
            own.bound_multipliers,
            result.steps[-1].step if result.steps else 0,
        )

    def _is_lost(self, message: Any) -> bool:
        draw = random.Random(f"{self._seed} {message.request.id}").random()
        return bool(message.HasField("request")) and draw < self._loss

    def _announce(self, stream: Stream, responder: Responder, received: Received) -> None:
        request = received.message.request
        if self._on_round is None or request.round in (0, self._round):
            return
        self._round = request.round
        objective = request.objective if request.HasField("objective") else math.nan
        residual = request.residual if request.HasField("residual") else math.nan
        start = RoundStart(request.round, responder.estimate_in(received), objective, residual)
        try:
            self._on_round(start)
        except Exception as error:
            _fail(stream, f"its on_round raised {type(error).__name__}")
            raise

    def _respond(self, stream: Stream, responder: Responder, received: Received) -> Reply | None:
        try:
            return responder.respond(received)
        except AgentError as error:
            _fail(stream, str(error))
            raise
        except Exception as error:
            # The text of an exception could quote the site's data.
            kind = type(error).__name__
            if self.workload.blames_user(error):
                _fail(stream, f"its objective raised {kind}")
                raise
            text = f"the flexaladin package failed with {kind}; the objective did not raise it"
            _fail(stream, text)
            raise AgentError(text) from error


def _fail(stream: Stream, text: str) -> None:
    stream.send(Reply(AgentMessage(failure={"message": text})))
    # Closing at once could cancel the message; the goodbye shows that it arrived.
    while (received := stream.receive(5)) and not received.message.HasField("goodbye"):
        pass
