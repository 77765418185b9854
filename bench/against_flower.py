"""A small logistic regression, against Flower over its own gRPC transport and the same link."""

import json
import re
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from datasets import Array, dense_rows, write_csv
from measure import (
    PROGRAM,
    Run,
    Settings,
    flexaladin,
    free_address,
    measure,
    medians,
    require,
    show,
)
from slow_link import slow_link
from strategies import GAP, MOST_ROUNDS, Method, is_lost, rehearse, site_name

Sites = list[tuple[Array, Array]]
ROUND_TRIP = 0.05
# What a round with a lost answer costs either side.
DEADLINE = 0.1


def encode(files: list[Path], formula: str) -> Sites:
    """Flower is given its rows ready: complete, with factors expanded, centred and scaled."""
    outcome, *terms = (part.strip() for part in re.split("[~+]", formula))
    names = [re.sub(r"factor\((.*)\)", r"\1", term) for term in terms]
    tables = [pd.read_csv(file, na_values="?")[[outcome, *names]].dropna() for file in files]
    pooled = pd.concat(tables)
    factors = [name for name, term in zip(names, terms, strict=True) if name != term]
    x = pd.get_dummies(pooled[names], columns=factors, drop_first=True).to_numpy(float)
    x = np.column_stack([np.ones(len(x)), (x - x.mean(0)) / x.std(0)])
    cuts = np.cumsum([len(table) for table in tables])[:-1]
    return list(
        zip(np.split(x, cuts), np.split(pooled[outcome].to_numpy(float), cuts), strict=True)
    )


def run_flower(files: list[str], method: Method, least: float, loss: float, seed: int) -> Run:
    address = free_address()
    with slow_link(address, ROUND_TRIP) as link:
        given = {"files": files, "least": least, "loss": loss, "seed": seed, "deadline": DEADLINE}
        node = [
            sys.executable,
            Path(__file__).with_name("flower_node.py"),
            json.dumps(given | vars(method) | {"address": address, "link": link}),
        ]
        clients = [[*node, site] for site in range(len(files))]
        run = measure(node, clients, no_grpc_proxy="127.0.0.1")
    run.result = json.loads(run.out)
    run.kilobytes, run.solve_seconds = run.result["bytes"] / 1e3, run.result["seconds"]
    return run


def run_ours(files: list[Path], formula: str, loss: float, seed: int) -> Run:
    address = free_address()
    job = ["--model", "logistic", "--formula", formula, "--deadline", f"{DEADLINE}s"]
    with slow_link(address, ROUND_TRIP) as link:
        client = [PROGRAM, "client", "--server", link, "--loss", loss, "--seed", seed]
        run = flexaladin(
            ["server", *job, "--listen", address, "--agents", len(files)],
            [[*client, "--name", site_name(k), "--data", file] for k, file in enumerate(files)],
        )
    for k, site in enumerate(run.result["sites"]):
        drawn = sum(is_lost(loss, seed, k, 1 + each) for each in range(run.result["rounds"]))
        require(site["missed"] == drawn, "we lost other answers than Flower does")
    return run


def compare(settings: Settings) -> None:
    files = settings.sites or [
        write_csv(settings.folder / f"{k}.csv", *dense_rows(rows, 13, seed=k + 1, shift=k - 1))
        for k, rows in enumerate([300, 260, 130, 50])
    ]
    formula = settings.formula or "y ~ " + " + ".join(f"x{j}" for j in range(13))
    sites = encode(files, formula)
    arrays = [str(settings.folder / f"{k}.npz") for k in range(len(sites))]
    for path, (x, events) in zip(arrays, sites, strict=True):
        np.savez(path, x=x, events=events)
    least = rehearse(Method(), sites, least=0, loss=0)[1]

    for loss in 0.0, 0.3:
        grid = [Method(e, 2.0**power) for e in (1, 2, 5, 20) for power in range(-4, 5)]
        tuned = min(grid, key=partial(rehearse, sites=sites, least=least, loss=loss))
        ours, newton = medians(
            4 * settings.repeats + 1 if loss > 0 else settings.repeats,
            [
                partial(run_ours, files, formula, loss),
                partial(run_flower, arrays, Method(), least, loss),
            ],
            key=lambda run: run.solve_seconds,
        )
        require(abs(ours.result["objective"] - least) <= 1e-12, "our objective is off")
        averaging = run_flower(arrays, tuned, least, loss, seed=1)
        rows = []
        for name, run in [
            ("flexaladin", ours),
            ("Flower Newton", newton),
            (f"Flower FedAvg, epochs {tuned.epochs}, step {tuned.step:g}", averaging),
        ]:
            gap = abs(run.result["objective"] - least)
            rounds = run.result["rounds"] if gap <= GAP else f"not in {MOST_ROUNDS}"
            ratio = run.solve_seconds / ours.solve_seconds
            rows.append([name, run.solve_seconds, ratio, rounds, gap, run.kilobytes, run.seconds])
        show(
            f"Logistic regression over {len(sites)} sites, with a round trip of {ROUND_TRIP} s and"
            f" {loss:.0%} loss. Seconds are from the first round",
            ["", "seconds", "ratio", "rounds", "gap", "kB", "with start-up"],
            rows,
        )
