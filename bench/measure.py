"""Starts processes, measures them, and prints tables."""

import json
import os
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

BUILD = Path(__file__).resolve().parents[1] / "build"
PROGRAM = BUILD / "flexaladin"
Command = Sequence[object]


@dataclass(frozen=True)
class Settings:
    folder: Path
    repeats: int
    libsvm: Path | None
    trial: Path | None
    sites: list[Path]
    formula: str | None
    loss: float


@dataclass
class Run:
    """Of the first command. Its memory is the peak of its largest process."""

    seconds: float
    cpu_seconds: float
    mebibytes: float
    out: str
    log: str
    result: dict[str, Any] = field(default_factory=dict)
    # From the moment that every site has joined to the end of the last round.
    solve_seconds: float = 0
    kilobytes: float = 0


def free_address() -> str:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def measure(command: Command, others: Iterable[Command] = (), **environment: str) -> Run:
    """Starts all the commands together, and waits for all. Each must succeed."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        commands = [["/usr/bin/time", "-f", "%U %S %M", "-o", folder / "usage", *command], *others]
        processes = []
        start = time.perf_counter()
        try:
            for k, each in enumerate(commands):
                with (folder / f"{k}.out").open("w") as out, (folder / f"{k}.log").open("w") as log:
                    arguments, variables = list(map(str, each)), os.environ | environment
                    processes.append(
                        subprocess.Popen(
                            arguments, stdout=out, stderr=log, env=variables, process_group=0
                        )
                    )
            processes[0].wait()
            seconds = time.perf_counter() - start
            for k, process in enumerate(processes):
                if process.wait(timeout=120) != 0:
                    raise SystemExit(
                        f"{commands[k]} failed:\n{(folder / f'{k}.log').read_text()[-2000:]}"
                    )
        finally:
            for process in processes:
                if process.poll() is None:
                    with suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
        user, system, kibibytes = map(float, (folder / "usage").read_text().split())
        texts = [(folder / f"0.{kind}").read_text() for kind in ("out", "log")]
        return Run(seconds, user + system, kibibytes / 1024, texts[0], texts[1])


def flexaladin(arguments: Command, others: Iterable[Command] = ()) -> Run:
    with tempfile.TemporaryDirectory() as out:
        run = measure([PROGRAM, *arguments, "--out", out, "--log-format", "json"], others)
        run.result = json.loads(Path(out, "result.json").read_text())
    lines = [json.loads(line) for line in run.log.splitlines()]
    start = next(line for line in lines if line["message"].startswith("using "))
    rounds = [line for line in lines if "round" in line]
    times = [datetime.fromisoformat(line["time"]) for line in (start, rounds[-1])]
    run.solve_seconds = (times[1] - times[0]).total_seconds()
    run.kilobytes = sum(line["bytes"] for line in rounds) / 1e3
    return run


def medians(
    repeats: int,
    contenders: Sequence[Callable[[int], Run]],
    key: Callable[[Run], float] = lambda run: run.seconds,
) -> list[Run]:
    """Each contender's median run. They take turns, so that a busy moment hits all alike."""
    turns = [[contender(seed) for contender in contenders] for seed in range(1, repeats + 1)]
    return [sorted(runs, key=key)[len(runs) // 2] for runs in zip(*turns, strict=True)]


def require(holds: bool, what: str) -> None:
    if not holds:
        raise SystemExit(f"the comparison is void: {what}")


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    def text(cell: object) -> str:
        return (
            f"{cell:.{'0f' if abs(cell) >= 100 else '3g'}}"
            if isinstance(cell, float)
            else str(cell)
        )

    table = [header, *([text(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    print(f"\n{title}\n")
    for first, *rest in table:
        cells = [cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True)]
        print(first.ljust(widths[0]), *cells, sep="  ", flush=True)
