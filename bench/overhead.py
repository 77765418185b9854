"""What a round costs, and how the cost grows with sites, parameters and rows."""

import os
from functools import partial
from pathlib import Path

from datasets import dense_rows, write_csv
from measure import BUILD, Run, Settings, flexaladin, free_address, measure, medians, require, show

MEBIBYTE = 1 << 20


def empty_round(settings: Settings) -> None:
    sites, rounds, echo = 8, 5000, BUILD / "bench" / "echo"
    data = write_csv(settings.folder / "rows.csv", *dense_rows(10 * sites, 1))
    job = ["run", "--model", "linear", "--formula", "y ~ 1", "--data", data, "--sites", sites]

    def bare(_seed: int) -> Run:
        address = free_address()
        run = measure([echo, "server", address, sites, rounds], [[echo, "client", address]] * sites)
        run.solve_seconds = rounds * float(run.out)
        return run

    ours, floor = medians(
        settings.repeats,
        [lambda _: flexaladin([*job, "--rounds", rounds]), bare],
        key=lambda run: run.solve_seconds,
    )
    show(
        f"An almost empty round with {sites} client processes",
        ["", "microseconds", "ratio", "MiB"],
        [
            [
                name,
                1e6 * run.solve_seconds / rounds,
                run.solve_seconds / floor.solve_seconds,
                run.mebibytes,
            ]
            for name, run in [("flexaladin", ours), ("bare gRPC echo", floor)]
        ],
    )


def swarm(agents: int, dimension: int, loss: float, kind: str, *flags: object) -> Run:
    address = free_address()
    server = ["server", "--model", "custom", "--listen", address, "--agents", agents, *flags]
    run = flexaladin(server, [[BUILD / "bench" / "swarm", address, agents, dimension, loss, kind]])
    require(run.result["status"] == "converged", "the run did not converge")
    return run


def many_agents(settings: Settings) -> None:
    n = 100
    runs = medians(
        settings.repeats,
        [
            lambda _: swarm(100, n, 0.3, "dense", "--deadline", "auto"),
            lambda _: swarm(1000, n, 0.3, "dense", "--deadline", "auto"),
        ],
    )
    data = write_csv(settings.folder / "rows.csv", *dense_rows(100_000, n - 1))
    job = ["--model", "logistic", "--formula", "y ~ .", "--data", data, "--sites", 10_000]
    runs.append(flexaladin(["simulate", *job, "--loss", 0.3]))
    rows = []
    for name, run in zip(
        ["100 over gRPC", "1,000 over gRPC", "10,000 simulated"], runs, strict=True
    ):
        sites, rounds = run.result["sites"], run.result["rounds"]
        reports = len(sites) * 8 * (n * (n + 1) / 2 + 2 * n) / MEBIBYTE
        each = 1e3 * run.cpu_seconds / sum(site["answered"] for site in sites)
        rows.append([name, run.seconds, rounds, each, run.kilobytes / 1e3, run.mebibytes, reports])
    show(
        f"Dimension {n} with 30% loss. CPU and memory are the coordinator's or the simulator's",
        ["agents", "seconds", "rounds", "CPU ms an answer", "MB", "MiB", "MiB of reports"],
        rows,
    )


def many_parameters(_settings: Settings) -> None:
    rows = []
    for n in 250_000, 1_000_000:
        run = swarm(8, n, 0, "gradient", "--algorithm", "fedaladin")
        rounds = run.result["rounds"]
        each = run.mebibytes * MEBIBYTE / (8 * n)
        rows.append(
            [f"{n:,}", run.seconds, rounds, run.kilobytes / 1e3 / rounds, run.mebibytes, each]
        )
    header = ["parameters", "seconds", "rounds", "MB a round", "MiB", "bytes a site and parameter"]
    show("FedALADIN with 8 sites. Memory is the coordinator's", header, rows)


def many_rows(settings: Settings) -> None:
    def fit(data: Path, _seed: int) -> Run:
        return flexaladin(["run", "--model", "logistic", "--formula", "y ~ .", "--site", data])

    table = []
    for rows in 100_000, 1_000_000:
        data = write_csv(settings.folder / "rows.csv", *dense_rows(rows, 20))
        (run,) = medians(settings.repeats, [partial(fit, data)])
        table.append([f"{rows:,}", data.stat().st_size / MEBIBYTE, run.seconds, run.mebibytes])
    show("One site with a CSV file of 21 columns", ["rows", "file MiB", "seconds", "MiB"], table)


def huge_file(settings: Settings) -> None:
    """The file repeats 50,000 rows, and needs 10 GB of the temporary folder."""
    path = write_csv(settings.folder / "huge.csv", *dense_rows(50_000, 200))
    rows = path.read_bytes().split(b"\n", 1)[1]
    with path.open("ab") as file:
        while file.tell() < 10e9:
            file.write(rows)
        # Or the fit would share the machine with the writing.
        os.fsync(file)
    job = ["run", "--model", "logistic", "--formula", "y ~ x0 + x1 + x2 + x3", "--site", path]
    ours, floor = medians(1, [lambda _: flexaladin(job), lambda _: measure(["wc", "-l", path])])
    show(
        f"One site that uses 5 of 201 columns, in {ours.result['rows']:,} rows and 10 GB",
        ["", "seconds", "ratio", "MiB"],
        [
            [name, run.seconds, run.seconds / floor.seconds, run.mebibytes]
            for name, run in [("flexaladin", ours), ("wc -l", floor)]
        ],
    )
