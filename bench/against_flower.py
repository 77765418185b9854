"""A small logistic regression, against Flower over its own gRPC transport."""

import io
import json
import re
import sys
import tempfile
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
from strategies import GAP, MOST_ROUNDS, Method, rehearse

Sites = list[tuple[Array, Array]]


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


def run_flower(files: list[str], method: Method, target: float, loss: float, seed: int) -> Run:
    given = {"files": files, "target": target, "loss": loss, "seed": seed} | vars(method)
    node = [
        sys.executable,
        Path(__file__).with_name("flower_node.py"),
        json.dumps(given | {"address": free_address()}),
    ]
    run = measure(node, [[*node, site] for site in range(len(files))], no_grpc_proxy="127.0.0.1")
    run.result = json.loads(run.out)
    run.kilobytes = run.result["bytes"] / 1e3
    return run


def run_ours(files: list[Path], formula: str, sites: Sites, loss: float, seed: int) -> Run:
    """Its objective is worked out afresh from the predictions, as that of Flower is."""
    job = ["run", "--model", "logistic", "--formula", formula, "--site", *files]
    flags = ["--tolerance", 0.01, "--deadline", "auto", "--loss", loss, "--seed", seed]
    run = flexaladin([*job, *flags])
    losses = []
    with tempfile.NamedTemporaryFile("w") as model:
        json.dump(run.result, model)
        model.flush()
        for file, (_, events) in zip(files, sites, strict=True):
            out = measure([PROGRAM, "predict", "--model", model.name, "--data", file]).out
            chance = pd.read_csv(io.StringIO(out)).probability.dropna().to_numpy()
            losses.append(-np.log(np.where(events == 1, chance, 1 - chance)))
    run.result["objective"] = float(np.concatenate(losses).mean())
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
    least = rehearse(Method(), sites, target=0, loss=0, most_rounds=30)[1]

    for loss in 0.0, 0.3:
        grid = [Method(e, 2.0**power) for e in (1, 2, 5, 20) for power in range(-4, 5)]
        tuned = min(grid, key=partial(rehearse, sites=sites, target=least + GAP, loss=loss))
        peers = {
            f"Flower FedAvg, epochs {tuned.epochs}, step {tuned.step:g}": tuned,
            "Flower Newton": Method(),
        }
        ours, *theirs = medians(
            settings.repeats,
            [
                partial(run_ours, files, formula, sites, loss),
                *(partial(run_flower, arrays, each, least + GAP, loss) for each in peers.values()),
            ],
        )
        require(abs(ours.result["objective"] - least) <= GAP, "our objective is off")
        rows = []
        for name, run in zip(["flexaladin", *peers], [ours, *theirs], strict=True):
            gap = run.result["objective"] - least
            rounds = run.result["rounds"] if gap <= GAP else f"not in {MOST_ROUNDS}"
            rows.append(
                [
                    name,
                    run.seconds,
                    run.seconds / ours.seconds,
                    rounds,
                    abs(gap),
                    run.kilobytes,
                    run.mebibytes,
                ]
            )
        title = (
            f"Logistic regression over {len(sites)} sites with {loss:.0%} loss, to a gap of {GAP}"
        )
        show(title, ["", "seconds", "ratio", "rounds", "gap", "kB", "MiB"], rows)
