"""A convolutional network under loss, against Flower's FedAvg and FedProx."""

import copy
import csv
import itertools
import json
import multiprocessing
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import torch
from measure import PROGRAM, Settings, free_address, measure, require, show
from network_task import ROUNDS, SITES, Batches, accuracy, network, train

SEEDS = 1, 2, 3
# The example's. Nothing of ours is tuned.
OUR_STEP = 0.1
STEPS, MUS = (0.05, 0.1, 0.2), (0.0, 0.01, 0.1, 1.0)
# Single rounds swing by several points, so an accuracy is a mean over this many.
SMOOTHED = 5

# For each round, the sites whose answers are lost.
Losses = list[list[int]]


def nodes(given: dict[str, Any]) -> tuple[list[object], list[list[object]]]:
    node: list[object] = [sys.executable, "-B", Path(__file__).with_name("network_node.py")]
    node.append(json.dumps(given))
    return node, [[*node, site] for site in range(SITES)]


def curve_in(folder: str) -> list[float]:
    return [accuracy(torch.load(Path(folder, f"{k}.pt"))) for k in range(1, ROUNDS + 1)]


def run_ours(seed: int, loss: float) -> tuple[list[float], Losses]:
    with tempfile.TemporaryDirectory() as folder:
        address = free_address()
        given = {"seed": seed, "step": OUR_STEP, "loss": loss, "folder": folder, "address": address}
        job = ["--model", "custom", "--agents", SITES, "--rounds", ROUNDS, "--epochs", 1]
        flags = ["--listen", address, "--out", folder, *(["--deadline", "auto"] if loss else [])]
        measure([PROGRAM, "server", *job, *flags], nodes(given)[1])
        with Path(folder, "rounds.csv").open() as file:
            names = [row["lost_sites"].split("|") for row in csv.DictReader(file)]
        return curve_in(folder), [[int(name) for name in each if name] for each in names]


def run_flower(seed: int, lost: Losses, step: float, mu: float) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        given = {"seed": seed, "step": step, "mu": mu, "lost": lost, "folder": folder}
        measure(*nodes(given | {"address": free_address()}), no_grpc_proxy="127.0.0.1")
        return curve_in(folder)


def rehearse(seed: int, lost: Losses, step: float, mu: float) -> float:
    """Flower's final accuracy, worked out in one process."""
    model, sites, last = network(seed), [Batches(seed, site) for site in range(SITES)], []
    for number, absent in enumerate(lost, 1):
        states = []
        for batches in (each for site, each in enumerate(sites) if site not in absent):
            batches.round = number
            train(own := copy.deepcopy(model), batches, step, mu)
            states.append(own.state_dict())
        mean = {name: torch.stack([each[name] for each in states]).mean(0) for name in states[0]}
        model.load_state_dict(mean)
        if number > ROUNDS - SMOOTHED:
            last.append(accuracy(mean))
    return float(np.mean(last))


def tune(losses: list[Losses]) -> dict[tuple[float, float], float]:
    """Each step and mu's final accuracy, on the very seeds, losses and images of the comparison."""
    grid = list(itertools.product(STEPS, MUS))
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {
            each: [pool.submit(rehearse, *run, *each) for run in zip(SEEDS, losses, strict=True)]
            for each in grid
        }
        return {each: float(np.mean([run.result() for run in runs[each]])) for each in grid}


def compare(settings: Settings) -> None:
    ours, losses = zip(*(run_ours(seed, settings.loss) for seed in SEEDS), strict=True)
    share = sum(len(each) for lost in losses for each in lost) / (len(SEEDS) * ROUNDS * SITES)
    require(abs(share - settings.loss) < 0.05, f"{share:.0%} of the answers were lost")
    tuned = tune(list(losses))
    rows = [[f"{step:g}", *(100 * tuned[step, mu] for mu in MUS)] for step in STEPS]
    show("Tuning the peers: final accuracy", ["step", *(f"mu {mu:g}" for mu in MUS)], rows)

    curves = {f"flexaladin, step {OUR_STEP:g}": np.array(ours)}
    for name, mus in ("FedAvg", MUS[:1]), ("FedProx", MUS[1:]):
        step, mu = max(itertools.product(STEPS, mus), key=tuned.__getitem__)
        title = f"Flower {name}, step {step:g}" + (f", mu {mu:g}" if mu else "")
        runs = zip(SEEDS, losses, strict=True)
        curves[title] = np.array([run_flower(*run, step, mu) for run in runs])
    target = max(each[:, -SMOOTHED:].mean() for each in list(curves.values())[1:])
    rows = []
    for name, each in curves.items():
        means = np.convolve(each.mean(0), np.ones(SMOOTHED) / SMOOTHED, "valid")
        reached = np.flatnonzero(means >= target - 1e-9) + SMOOTHED
        finals = 100 * each[:, -SMOOTHED:].mean(1)
        first = int(reached[0]) if reached.size else "never"
        rows.append([name, finals.mean(), *finals, 100 * each[:, -1].mean(), first])
    show(
        f"Fashion-MNIST over {SITES} sites, {ROUNDS} rounds, {share:.1%} of the answers lost",
        ["", "accuracy", *(f"seed {k}" for k in SEEDS), "last round", f"rounds to {target:.1%}"],
        rows,
    )
