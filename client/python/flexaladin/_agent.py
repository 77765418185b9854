"""Connects, reconnects, and answers until the run is over."""

import logging
import os
import secrets
import time
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np

from flexaladin._channel import Endpoint, Tls
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._protocol import VERSION, AgentMessage, Goodbye
from flexaladin._responder import Responder
from flexaladin._stream import Stream

_log = logging.getLogger("flexaladin")


@dataclass(frozen=True)
class AgentResult:
    """`status` is "converged", "finished", "incomplete" or "round_limit"."""

    status: str
    solution: Array
    objective: float
    rounds: int


def run_agent(
    objective: Objective,
    *,
    name: str,
    server: str = "127.0.0.1:7451",
    tls: str | os.PathLike[str] | Tls | None = None,
    insecure: bool = False,
    patience: float = 600,
) -> AgentResult:
    """Takes part in a run of `flexaladin server --model custom`, and returns when it is over.

    The coordinator may start later, restart, or be unreachable for up to `patience` seconds. `tls`
    is a folder from `flexaladin certs`, or the three files; without it, a coordinator that is not
    on loopback needs `insecure`. Raises AgentError if the run has no result. An exception from the
    objective passes through, and the coordinator is told only its type.
    """
    try:
        endpoint = Endpoint(server, tls, insecure)
    except ValueError as error:
        raise AgentError(str(error)) from None
    hello = {"protocol_version": VERSION, "name": name, "instance": secrets.randbits(64) | 1}

    give_up_at, last_cause = time.monotonic() + patience, ""
    while True:
        with closing(Stream(endpoint)) as stream:
            stream.send(AgentMessage(hello=hello))
            welcomed, goodbye = _serve(stream, objective, min(60, patience))
            cause = goodbye.message if goodbye is not None else stream.why_ended
        if goodbye is not None and goodbye.reason != Goodbye.REASON_TRY_AGAIN:
            return _result_of(goodbye)
        if welcomed:
            give_up_at = time.monotonic() + patience
        if time.monotonic() >= give_up_at:
            raise AgentError(f"gave up on the coordinator at {server}: {cause}")
        if cause != last_cause:
            hint = "" if welcomed else " (if it is running, check that tls matches its --tls)"
            _log.warning("no link to the coordinator at %s%s: %s", server, hint, cause)
        last_cause = cause
        time.sleep(0.5)


def _serve(stream: Stream, objective: Objective, welcome_time: float) -> tuple[bool, Any]:
    """Whether the agent was welcomed, and the Goodbye if there was one."""
    responder, welcomed = Responder(objective), False
    while (message := stream.receive(None if welcomed else welcome_time)) is not None:
        if message.HasField("goodbye"):
            return welcomed, message.goodbye
        welcomed = True
        try:
            reply = responder.respond(message)
        except Exception as error:
            # The text of a user's exception could quote their data.
            ours = isinstance(error, AgentError)
            _fail(stream, str(error) if ours else f"its objective raised {type(error).__name__}")
            raise
        if reply is not None:
            stream.send(reply)
    return welcomed, None


def _fail(stream: Stream, text: str) -> None:
    stream.send(AgentMessage(failure={"message": text}))
    # Closing at once could cancel the message; the goodbye shows that it arrived.
    while (message := stream.receive(5)) is not None and not message.HasField("goodbye"):
        pass


def _result_of(goodbye: Any) -> AgentResult:
    if goodbye.reason == Goodbye.REASON_RUN_FAILED:
        raise AgentError(goodbye.message)
    if goodbye.reason != Goodbye.REASON_RUN_ENDED:
        raise AgentError(f"the coordinator refused this site: {goodbye.message}")
    if not goodbye.HasField("result"):
        raise AgentError("the run had ended before this agent joined")
    result = goodbye.result
    return AgentResult(result.status, np.array(result.solution), result.objective, result.rounds)
