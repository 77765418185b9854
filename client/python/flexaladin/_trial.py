"""A whole federation on this machine: the program's server, and a thread for each objective."""

import json
import logging
import os
import queue
import re
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf import json_format

from flexaladin._agent import Agent, RoundStart
from flexaladin._agent_result import AgentResult
from flexaladin._channel import Endpoint
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._protocol import Goodbye, ResultMessage
from flexaladin._result import result_from, training_of
from flexaladin._solver import find_program
from flexaladin._training import Trainable

_log = logging.getLogger("flexaladin")


@dataclass(frozen=True)
class RunResult:
    """As AgentResult, but with all that the coordinator knows.

    With a coupling, `solution` has the sites' parameters in the order in which the objectives were
    given. `solutions` has each site's by its name. `table` and `covariance` are as in Result.

    With constraints, `solution` and `table` have the shared variables, and `sites` has each site's
    own result, with its multipliers.
    """

    status: str
    solution: Array
    objective: float
    rounds: int
    prices: Array
    std_errors: Array
    warnings: list[str]
    solutions: dict[str, Array] = field(repr=False)
    table: list[dict[str, str | float]] = field(repr=False)
    covariance: Array | None = field(repr=False)
    training: dict[str, Any] | None = field(default=None, repr=False)
    sites: dict[str, AgentResult] = field(default_factory=dict, repr=False)


def run(
    objectives: Iterable[Objective | Trainable] | Mapping[str, Objective | Trainable],
    *,
    on_round: Callable[[RoundStart], object] | None = None,
    out: str | os.PathLike[str] | None = None,
    program: str | os.PathLike[str] = "flexaladin",
    loss: float = 0,
    **flags: object,
) -> RunResult:
    """Tries a federation of these objectives over loopback, and returns when it is over.

    A mapping names the sites, which are otherwise site1, site2 and so on. Each runs on a thread of
    its own, and `on_round` is the first one's. `program` is looked for on the PATH. `flags` go to
    its server, such as `demand=100` or `max_rounds=50`. With `out`, the server's files are kept
    there. Raises AgentError if the run has no result; an objective's exception passes through.
    For experiments, each answer is dropped with the chance `loss`.
    """
    if not isinstance(objectives, Mapping):
        objectives = {f"site{k + 1}": objective for k, objective in enumerate(objectives)}
    if not objectives:
        raise AgentError("there are no objectives")
    found = find_program(program)
    agents: dict[str, Agent] = {}
    for name, objective in objectives.items():
        try:
            seed = int(str(flags.get("seed", 1)))
            agents[name] = Agent(objective, name, None if agents else on_round, loss, seed, found)
        except AgentError as error:
            raise AgentError(f"site {name!r}: {error}") from None
    # Unless answers are dropped, a slow objective should not be taken for a lost one.
    flags = {"deadline": "auto" if loss else "24h", "patience": "24h", **flags}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch if out is None else out)
        flags = {"agents": len(objectives), "listen": "127.0.0.1:0", **flags}
        command = [found, "server", "--model=custom", f"--out={folder}", "--log-format=json"]
        command += [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
        sites: dict[str, AgentResult] = {}
        told = _federate(command, agents, sites)
        message = json_format.Parse(
            (folder / "result.json").read_text(encoding="utf-8"),
            ResultMessage(),
            ignore_unknown_fields=True,
        )
    for warning in message.warnings:
        _log.warning("%s", warning)
    if not sites:
        return _result_of(message, list(objectives), told)
    common = result_from(message)
    return RunResult(
        message.status,
        common.solution,
        message.objective,
        message.rounds,
        np.array(message.prices),
        np.empty(0),
        common.warnings,
        {name: sites[name].solution for name in objectives},
        common.table,
        None,
        sites={name: sites[name] for name in objectives},
    )


def _federate(
    command: list[str], agents: Mapping[str, Agent], results: dict[str, AgentResult]
) -> "queue.SimpleQueue[Array]":
    """Gives the queue on which agents put the weights that they are told, if the run trained.

    Under the interior-point method it puts each site's result into `results`.
    """
    # The user's settings for a real federation, such as FLEXALADIN_TLS, do not suit this one.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("FLEXALADIN_")}
    # An agent's error, or None once the server's log has ended.
    endings: queue.SimpleQueue[BaseException | None] = queue.SimpleQueue()
    errors: list[str] = []
    told: queue.SimpleQueue[Array] = queue.SimpleQueue()
    # The threads that write to a module of the user's.
    writers: list[threading.Thread] = []
    threads: dict[str, threading.Thread] = {}

    def serve(name: str, agent: Agent, endpoint: Endpoint) -> None:
        try:
            last, cause = agent.attempt(endpoint, 60)
            if last is None or last.message.goodbye.reason == Goodbye.REASON_REFUSED:
                raise AgentError(cause)
            if last.message.goodbye.result.HasField("training"):
                told.put(agent.result_of(last).solution)
            if last.message.goodbye.result.HasField("iterate"):
                results[name] = agent.result_of(last)
        except AgentError as error:
            endings.put(AgentError(f"site {name!r}: {error}"))
        except BaseException as error:
            endings.put(error)
        finally:
            agent.workload.close()

    def drain(log: Iterator[str]) -> None:
        for _ in log:
            pass
        endings.put(None)

    streams: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=environment, encoding="utf-8", **streams) as server:
        log = _messages(server.stderr or [], errors)
        reader = threading.Thread(target=drain, args=[log], daemon=True)
        try:
            listening = (re.match(r"listening on (\S+)", line) for line in log)
            address = next((found[1] for found in listening if found), "")
            reader.start()
            for name, agent in agents.items() if address else ():
                arguments = name, agent, Endpoint(address, None, False)
                thread = threading.Thread(target=serve, args=arguments, daemon=True)
                thread.start()
                threads[name] = thread
                if agent.workload.objective is None:
                    writers.append(thread)
            if (error := endings.get()) is not None:
                raise error
            # These are the exit codes of a run that has a result.
            if server.wait() not in (0, 3):
                raise AgentError("; ".join(errors) or f"the server ended with {server.returncode}")
            solves = any(agent.workload.has_solver for agent in agents.values())
            for thread in threads.values() if solves else writers:
                thread.join()
            if not endings.empty() and (error := endings.get()) is not None:
                raise error
        except BaseException:
            server.kill()
            for thread in writers:
                thread.join()
            for agent in agents.values():
                agent.workload.undo()
            raise
        finally:
            if reader.is_alive():
                reader.join()
    return told


def _messages(lines: Iterable[str], errors: list[str]) -> Iterator[str]:
    """The server's log, which also goes to ours. Its errors are added to `errors`."""
    for line in lines:
        try:
            entry = json.loads(line)
        except ValueError:  # A wrong flag is refused before the log has its format.
            entry = {"level": "error", "message": line.partition("error: ")[2].strip() or line}
        if entry["level"] == "error":
            errors.append(entry["message"])
        _log.info("%s", entry["message"])
        yield entry["message"]


def _result_of(message: Any, sites: list[str], told: "queue.SimpleQueue[Array]") -> RunResult:
    common, coefficients = result_from(message), message.coefficients
    estimates = np.array([each.estimate for each in coefficients])
    if not coefficients:  # The weights are too many for the result to list.
        estimates = told.get(timeout=600)
    solutions = dict.fromkeys(sites, estimates)
    table = common.table
    if coefficients and coefficients[0].HasField("site"):
        owners = np.array([each.site for each in coefficients])
        places = [np.flatnonzero(owners == site) for site in sites]
        solutions = {site: estimates[own] for site, own in zip(sites, places, strict=True)}
        order = np.concatenate(places)
        estimates, table = estimates[order], [table[j] for j in order]
    return RunResult(
        message.status,
        estimates,
        message.objective,
        message.rounds,
        np.array(message.prices),
        np.array([row["std_error"] for row in table if message.HasField("errors")]),
        common.warnings,
        solutions,
        table,
        common.covariance,
        training_of(message),
    )
