"""A federation against good solvers that are given the same files, as whole processes."""

import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from datasets import (
    Array,
    dense_rows,
    mean_loss,
    write_csv,
    write_factor_sites,
    write_hospitals,
    write_libsvm,
)
from measure import Run, Settings, flexaladin, measure, medians, require, show
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

L2 = 1e-3
GAP = 1e-9


def show_against_last(title: str, runs: dict[str, Run]) -> None:
    *_, peer = runs.values()
    rows = [
        [
            name,
            run.seconds,
            run.seconds / peer.seconds,
            run.result.get("rounds", "-"),
            run.kilobytes or "-",
            run.mebibytes,
        ]
        for name, run in runs.items()
    ]
    show(title, ["", "seconds", "ratio", "rounds", "kB", "MiB"], rows)


def penalised_loss(x: Any, events: Array, coefficients: Array) -> float:
    """The first coefficient is the intercept."""
    weights = coefficients[1:]
    return mean_loss(x @ weights + coefficients[0], events) + L2 / 2 * float(weights @ weights)


def require_same(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    """Of one coefficient."""
    for key in "estimate", "std_error":
        require(abs(ours[key] - theirs[key]) < 1e-3 * ours["std_error"], f"the {key}s differ")


def sparse(settings: Settings) -> None:
    """LIBLINEAR penalises the intercept too, so its gap is from the least of its own objective."""
    path = settings.libsvm or write_libsvm(settings.folder / "generated")
    x, labels = load_svmlight_file(path)
    events, c = 1.0 * (labels == labels.max()), 1 / (L2 * len(labels))
    best = LogisticRegression(C=c, solver="newton-cholesky", tol=1e-12).fit(x, events)
    least = penalised_loss(x, events, np.append(best.intercept_, best.coef_))

    def liblinear(tolerance: float, _seed: int = 0) -> Run:
        model = settings.folder / "model"
        run = measure(["liblinear-train", "-s", 0, "-c", c, "-B", 1, "-e", tolerance, path, model])
        head, numbers = model.read_text().split("\nw\n")
        first_label = float(head.split("label ")[1].split()[0])
        found = np.roll(np.array(numbers.split(), float), 1)
        found *= 1 if first_label == labels.max() else -1
        run.result["objective"] = penalised_loss(x, events, found) + L2 / 2 * found[0] ** 2
        return run

    def federated(flags: list[object], _seed: int = 0) -> Run:
        job = ["run", "--model", "logistic", "--l2", L2, "--data", path, "--sites", 8]
        return flexaladin([*job, *flags])

    peer_gap = liblinear(1e-4).result["objective"] - liblinear(1e-10).result["objective"]
    alike: list[object] = ["--tolerance", 1e-3]
    default, loose, peer = medians(
        5 * settings.repeats,
        [partial(federated, []), partial(federated, alike), partial(liblinear, 1e-4)],
    )
    gaps = [abs(run.result["objective"] - least) for run in (default, loose)]
    require(max(gaps) <= peer_gap, "LIBLINEAR solves further than we do")
    show_against_last(
        f"Sparse logistic regression on {path.name}",
        {
            f"flexaladin, 8 sites, to a gap of {gaps[0]:.0e}": default,
            f"the same with --tolerance 1e-3, to {gaps[1]:.0e}": loose,
            f"LIBLINEAR -e 1e-4, to {peer_gap:.0e}": peer,
        },
    )


def python_peer(solver: str, files: list[Path]) -> Callable[[int], Run]:
    """With the quickest of the BLAS kernels that the processor can run."""

    def fit(kernel: str, _seed: int = 0) -> Run:
        script = Path(__file__).with_name("pooled_fit.py")
        run = measure([sys.executable, "-B", script, solver, L2, *files], OPENBLAS_CORETYPE=kernel)
        run.result = json.loads(run.out)
        return run

    flags = Path("/proc/cpuinfo").read_text().split()
    forced = [k for k, flag in [("Haswell", "avx2"), ("SkylakeX", "avx512f")] if flag in flags]
    return partial(fit, min(["", *forced], key=lambda kernel: fit(kernel).seconds))


def dense(settings: Settings) -> None:
    x, events = dense_rows(500_000, 200)
    sites = [write_csv(settings.folder / f"{k}.csv", x[k::2], events[k::2]) for k in range(2)]
    job = ["run", "--model", "logistic", "--formula", "y ~ .", "--l2", L2, "--site", *sites]
    ours, theirs = medians(
        settings.repeats, [lambda _: flexaladin(job), python_peer("sklearn", sites)]
    )
    reached = penalised_loss(x, events, np.array(theirs.result["coefficients"]))
    require(abs(ours.result["objective"] - reached) < GAP, "the objectives differ")
    show_against_last(
        "Dense logistic regression, 500,000 rows by 200 columns",
        {"flexaladin, 2 sites": ours, "polars and scikit-learn's newton-cholesky": theirs},
    )


def factor(settings: Settings) -> None:
    sites = write_factor_sites(settings.folder)
    job = ["run", "--model", "poisson", "--formula", "y ~ .", "--site", *sites]
    ours, theirs = medians(
        settings.repeats, [lambda _: flexaladin(job), python_peer("glum", sites)]
    )
    require_same(ours.result["coefficients"][1], theirs.result)
    show_against_last(
        "Poisson regression with errors, 1,000,000 rows of 10 numbers and a factor of 300 levels",
        {"flexaladin, 2 sites": ours, "polars and glum": theirs},
    )


def hospitals(settings: Settings) -> None:
    path = settings.trial or write_hospitals(settings.folder / "generated.csv")
    formula = "ID14 ~ RXASP + AGE + factor(HOSPNUM)"
    sites = ["--data", path, "--site-column", "COUNTRY", "--min-rows", 1]
    script = f"cat(coef(summary(glm({formula}, binomial, read.csv(commandArgs(TRUE)))))[2, 1:2])"
    ours, theirs = medians(
        min(settings.repeats, 3),
        [
            lambda _: flexaladin(["run", "--model", "logistic", "--formula", formula, *sites]),
            lambda _: measure(["Rscript", "-e", script, path]),
        ],
    )
    estimate, error = map(float, theirs.out.split())
    require_same(ours.result["coefficients"][1], {"estimate": estimate, "std_error": error})
    show_against_last(
        f"Logistic regression with {len(ours.result['coefficients'])} coefficients on {path.name}",
        {f"flexaladin, {len(ours.result['sites'])} sites": ours, "R's glm": theirs},
    )
