"""Connects, reconnects, and answers until the run is over."""

import logging
import math
import os
import secrets
import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flexaladin._channel import Endpoint, Tls
from flexaladin._checked import Checked
from flexaladin._diagnosis import find_tls_fault
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._protocol import VERSION, AgentMessage, Goodbye
from flexaladin._responder import Responder
from flexaladin._stream import Stream

_log = logging.getLogger("flexaladin")


@dataclass(frozen=True)
class RoundStart:
    """How the run stands as a round begins.

    `estimate` is the point that the round tries: the shared parameters or, with a coupling, this
    agent's own. `objective` and `residual` are those of the round before, and NaN at first.
    """

    round: int
    estimate: Array
    objective: float
    residual: float


@dataclass(frozen=True)
class AgentResult:
    """Check `status` before using the numbers.

    It is "converged", "finished", "incomplete", "round_limit", "stalled" or "unbounded". With a
    coupling, `solution` holds this agent's own parameters, and `prices` says for each row how much
    the objective rises with its right side. `std_errors` is empty except for a likelihood, and has
    NaN where one is lacking. `warnings` has what the coordinator's check found, with the remedy.
    """

    status: str
    solution: Array
    objective: float
    rounds: int
    prices: Array = field(default_factory=lambda: np.empty(0))
    std_errors: Array = field(default_factory=lambda: np.empty(0))
    warnings: list[str] = field(default_factory=list)


def run_agent(
    objective: Objective,
    *,
    name: str,
    server: str = "127.0.0.1:7451",
    tls: str | os.PathLike[str] | Tls | None = None,
    insecure: bool = False,
    patience: float = 600,
    on_round: Callable[[RoundStart], object] | None = None,
) -> AgentResult:
    """Takes part in a run of `flexaladin server --model custom`, and returns when it is over.

    The coordinator may start later, restart, or be unreachable for up to `patience` seconds. `tls`
    is a folder from `flexaladin certs`, or the three files; without it, a coordinator that is not
    on loopback needs `insecure`. `on_round` is called in each round in which this agent is asked.
    Raises AgentError if the run has no result. An exception from the objective or from `on_round`
    passes through, and the coordinator is told only its type.
    """
    try:
        endpoint = Endpoint(server, tls, insecure)
    except ValueError as error:
        raise AgentError(str(error)) from None
    result = Agent(objective, name, on_round).run(endpoint, patience)
    for warning in result.warnings:
        _log.warning("%s", warning)
    return result


class Agent:
    def __init__(
        self, objective: Objective, name: str, on_round: Callable[[RoundStart], object] | None
    ) -> None:
        self._objective, self._on_round = objective, on_round
        instance = secrets.randbits(64) | 1
        self._hello = {"protocol_version": VERSION, "name": name, "instance": instance}
        # Whether the latest stream got as far as the Welcome, and the latest request's round.
        self._welcomed, self._round = False, 0

    def run(self, endpoint: Endpoint, patience: float) -> AgentResult:
        give_up_at, said_so = time.monotonic() + patience, False
        while True:
            goodbye, cause = self.attempt(endpoint, min(60, patience))
            if goodbye is not None and goodbye.reason != Goodbye.REASON_TRY_AGAIN:
                return _result_of(goodbye, self._objective)
            if self._welcomed:
                give_up_at = time.monotonic() + patience
            elif goodbye is None and (fault := find_tls_fault(endpoint)):
                raise AgentError(f"cannot connect to {endpoint.server}: {fault}")
            if time.monotonic() >= give_up_at:
                raise AgentError(f"gave up on the coordinator at {endpoint.server}: {cause}")
            if self._welcomed or not said_so:
                doing = "lost the coordinator at %s; trying again"
                if not self._welcomed:
                    doing = "waiting for the coordinator at %s"
                _log.warning(doing + " for up to %g s", endpoint.server, patience)
            said_so = True
            time.sleep(0.5)

    def attempt(self, endpoint: Endpoint, welcome_time: float) -> tuple[Any, str]:
        """Serves one stream. Gives the Goodbye if there was one, and why the stream ended."""
        responder, self._welcomed = Responder(self._objective), False
        with closing(Stream(endpoint)) as stream:
            stream.send(AgentMessage(hello=self._hello))
            while (message := stream.receive(None if self._welcomed else welcome_time)) is not None:
                if message.HasField("goodbye"):
                    return message.goodbye, message.goodbye.message
                self._welcomed = True
                if message.HasField("request"):
                    self._announce(stream, message.request)
                if (reply := _respond(stream, responder, message)) is not None:
                    stream.send(reply)
            return None, stream.why_ended

    def _announce(self, stream: Stream, request: Any) -> None:
        if self._on_round is None or request.round == self._round:
            return
        self._round = request.round
        objective = request.objective if request.HasField("objective") else math.nan
        residual = request.residual if request.HasField("residual") else math.nan
        try:
            self._on_round(
                RoundStart(request.round, np.array(request.consensus), objective, residual)
            )
        except Exception as error:
            _fail(stream, f"its on_round raised {type(error).__name__}")
            raise


def _respond(stream: Stream, responder: Responder, message: Any) -> Any:
    try:
        return responder.respond(message)
    except AgentError as error:
        _fail(stream, str(error))
        raise
    except Exception as error:
        # The text of an exception could quote the site's data.
        kind = type(error).__name__
        if responder.blames_objective(error):
            _fail(stream, f"its objective raised {kind}")
            raise
        text = f"the flexaladin package failed with {kind}; the objective did not raise it"
        _fail(stream, text)
        raise AgentError(text) from error


def _fail(stream: Stream, text: str) -> None:
    stream.send(AgentMessage(failure={"message": text}))
    # Closing at once could cancel the message; the goodbye shows that it arrived.
    while (message := stream.receive(5)) is not None and not message.HasField("goodbye"):
        pass


def _result_of(goodbye: Any, objective: Objective) -> AgentResult:
    if goodbye.reason == Goodbye.REASON_RUN_FAILED:
        raise AgentError(goodbye.message)
    if goodbye.reason != Goodbye.REASON_RUN_ENDED:
        raise AgentError(f"the coordinator refused this site: {goodbye.message}")
    if not goodbye.HasField("result"):
        raise AgentError("the run had ended before this agent joined")
    result = goodbye.result
    return AgentResult(
        result.status,
        # The coordinator has heeded private bounds only if the run converged.
        Checked(objective).clamp(np.array(result.solution)),
        result.objective,
        result.rounds,
        np.array(result.prices),
        np.array(result.solution_std_errors),
        list(result.warnings),
    )
