"""The interior-point method, which the program runs for this agent as solver.proto says."""

import contextlib
import math
import os
import shutil
import subprocess
from typing import Any, NamedTuple

import numpy as np

from flexaladin._agent_result import AgentResult
from flexaladin._checked import Checked
from flexaladin._constraints import Constraints, Entries
from flexaladin._objective import AgentError, Array, Objective
from flexaladin._profile import encode_coupling
from flexaladin._protocol import SOLVER_VERSION, FromSolver, ToSolver

Program = str | os.PathLike[str] | None


def find_program(program: Program) -> str:
    """Without a choice, that of the site which runs this workload, or else the one on the PATH."""
    program = program or os.environ.get("FLEXALADIN_PROGRAM") or "flexaladin"
    if (found := shutil.which(program)) is None:
        raise AgentError(
            f"cannot find the program {os.fspath(program)!r}; install it, or give its path as "
            "`program`, such as 'build/flexaladin'"
        )
    return found


def _pack(numbers: Any) -> bytes:
    return np.asarray(numbers, "<f8").tobytes()


def _unpack(packed: bytes) -> Array:
    return np.frombuffer(packed, "<f8").astype(float)


def _pack_entries(entries: Entries) -> dict[str, bytes]:
    rows, columns = (np.asarray(each, "<i4").tobytes() for each in entries[:2])
    return {"rows": rows, "columns": columns, "values": _pack(entries.values)}


class LocalSolution(NamedTuple):
    """As in AgentResult. Only the interior-point method gives multipliers."""

    point: Array
    multipliers: Array = np.empty(0)
    bound_multipliers: Array = np.empty(0)


def unpack_solution(packed: Any) -> LocalSolution:
    return LocalSolution(
        *map(_unpack, (packed.point, packed.multipliers, packed.bound_multipliers))
    )


def _list_shared(objective: Checked) -> tuple[list[str], list[int]]:
    names: list[str] = []
    indices: list[int] = []
    for name, where in (objective.raw.shared or {}).items():
        try:
            chosen = np.arange(objective.size)[where]
        except (IndexError, TypeError, ValueError):
            raise AgentError(
                f"shared[{name!r}] must be an index, a slice or some indices of the "
                f"{objective.size} parameters"
            ) from None
        names += [f"{name}[{k}]" for k in range(chosen.size)] if chosen.ndim else [str(name)]
        indices += chosen.reshape(-1).tolist()
    return names, indices


class Solver:
    """A `flexaladin solver` process that holds one objective's iterates. Close it after use."""

    def __init__(self, objective: Checked, program: Program) -> None:
        # Each step may bring another objective, and the first one's callback serves them all.
        self._on_step = objective.raw.on_step
        problem = self._adopt(objective)
        self._process = subprocess.Popen(
            [find_program(program), "solver"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._send(problem=problem)

    def close(self) -> None:
        self._process.kill()
        with contextlib.suppress(OSError), self._process:
            pass

    def command(self, **kind: Any) -> Any:
        """Sends one of ToSolver's commands, and gives the message that ends it."""
        self._send(**kind)
        while not (message := self._receive()).ends_command:
            if message.HasField("step"):
                self._send(problem=self._end_step(message))
            elif message.evaluate.HasField("weight"):
                asked = message.evaluate
                arguments = _unpack(asked.point), asked.weight, _unpack(asked.multipliers)
                self._send(hessian=_pack_entries(self._constraints.lagrangian_hessian(*arguments)))
            else:
                self._send(values=self._evaluate(_unpack(message.evaluate.point)))
        if message.error:
            raise AgentError(message.error)
        return message

    def _adopt(self, objective: Checked) -> dict[str, Any]:
        """Gives the objective as a ToSolver.Problem."""
        raw = objective.raw
        if not objective.takes_differences or raw.stochastic or raw.evaluate_terms is not None:
            raise AgentError("an objective with constraints must be smooth, and not stochastic")
        self.objective = objective
        with np.errstate(all="ignore"):
            self._constraints = Constraints(objective)
        names, indices = _list_shared(objective)
        return {
            "version": SOLVER_VERSION,
            "initial_point": _pack(objective.initial_point),
            "lower": _pack(objective.lower),
            "upper": _pack(objective.upper),
            "constraint_lower": _pack(self._constraints.lower),
            "constraint_upper": _pack(self._constraints.upper),
            "names": objective.names,
            "constraint_names": [str(name) for name in raw.constraint_names or ()],
            "lists_shared": raw.shared is not None,
            "shared_names": names,
            "shared_indices": np.asarray(indices, "<i4").tobytes(),
            "coupling": raw.coupling and encode_coupling(objective, raw.coupling),
            "has_hessian": self._constraints.has_hessian,
        }

    def _evaluate(self, point: Array) -> dict[str, Any]:
        at = self.objective.sample(point)
        constraints, jacobian = self._constraints.evaluate(point)
        return {
            "objective": at.value,
            "gradient": _pack(at.gradient),
            "constraints": _pack(constraints),
            "jacobian": _pack_entries(jacobian),
        }

    def _end_step(self, message: Any) -> dict[str, Any]:
        step, own = message.step, unpack_solution(message.solution)
        result = AgentResult(
            status=step.status,
            solution=own.point,
            objective=step.objective if step.HasField("objective") else math.nan,
            rounds=step.rounds,
            step=step.step,
            multipliers=own.multipliers,
            bound_multipliers=own.bound_multipliers,
        )
        on_step = self._on_step
        following = self.objective.call(lambda: on_step(result)) if on_step else None
        if not isinstance(following, Objective | None):
            raise AgentError("on_step must give the next step's Objective, or None")
        return self._adopt(self.objective if following is None else Checked(following))

    def _send(self, **kind: Any) -> None:
        assert self._process.stdin is not None
        encoded = ToSolver(**kind).SerializeToString()
        # If the process has ended, the next read says so.
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write(len(encoded).to_bytes(4, "little") + encoded)
            self._process.stdin.flush()

    def _receive(self) -> Any:
        assert self._process.stdout is not None
        header = self._process.stdout.read(4)
        length = int.from_bytes(header, "little")
        if len(header) < 4 or len(encoded := self._process.stdout.read(length)) < length:
            raise AgentError(
                f"'flexaladin solver' ended with status {self._process.wait()}; the program must "
                "be of this package's release, or a later one"
            )
        return FromSolver.FromString(encoded)


def check_constrained(objective: Checked, point: Array, program: Program) -> None:
    """The derivative check of an objective with constraints."""
    with contextlib.closing(Solver(objective, program)) as solver, np.errstate(all="ignore"):
        solver.command(check_derivatives_at=_pack(point))
