"""A federation against good solvers that are given the pooled rows."""

import json
import sys
from functools import partial
from pathlib import Path

import numpy as np
from datasets import dense_rows, mean_loss, write_csv, write_libsvm
from measure import Run, Settings, flexaladin, measure, medians, require, show
from sklearn.datasets import load_svmlight_file
from sklearn.linear_model import LogisticRegression

L2 = 1e-3
GAP = 1e-9


def sparse(settings: Settings) -> None:
    path = settings.libsvm or write_libsvm(settings.folder / "generated")
    x, labels = load_svmlight_file(path)
    events, c = 1.0 * (labels == labels.max()), 1 / (L2 * len(labels))
    best = LogisticRegression(C=c, solver="newton-cholesky", tol=1e-12).fit(x, events)
    weights = best.coef_[0]
    least = mean_loss(best.decision_function(x), events) + L2 / 2 * weights @ weights

    job = ["run", "--model", "logistic", "--l2", L2, "--data", path, "--sites", 8]
    train = [
        "liblinear-train",
        "-s",
        0,
        "-c",
        c,
        "-B",
        1,
        "-e",
        1e-8,
        path,
        settings.folder / "model",
    ]
    ours, theirs = medians(
        3 * settings.repeats, [lambda _: flexaladin(job), lambda _: measure(train)]
    )
    require(abs(ours.result["objective"] - least) < GAP, "our objective is off")
    show(
        f"Sparse logistic regression on {path.name}: objective {ours.result['objective']:.12g}",
        ["", "seconds", "ratio", "rounds", "kB", "MiB"],
        [
            [
                "flexaladin, 8 sites",
                ours.seconds,
                ours.seconds / theirs.seconds,
                ours.result["rounds"],
                ours.kilobytes,
                ours.mebibytes,
            ],
            ["LIBLINEAR, pooled", theirs.seconds, 1, "-", "-", theirs.mebibytes],
        ],
    )


def fit_with_sklearn(folder: Path, kernel: str, _seed: int = 0) -> Run:
    script = Path(__file__).with_name("sklearn_fit.py")
    run = measure([sys.executable, script, folder, L2], OPENBLAS_CORETYPE=kernel)
    run.result = json.loads(run.out)
    run.solve_seconds = run.result["seconds"]
    return run


def dense(settings: Settings) -> None:
    x, events = dense_rows(500_000, 200)
    np.save(settings.folder / "x.npy", x)
    np.save(settings.folder / "events.npy", events)
    sites = [write_csv(settings.folder / f"{k}.csv", x[k::2], events[k::2]) for k in range(2)]
    del x

    flags = Path("/proc/cpuinfo").read_text().split()
    kernels = [
        "",
        *(k for k, flag in [("Haswell", "avx2"), ("SkylakeX", "avx512f")] if flag in flags),
    ]
    kernel = min(kernels, key=lambda k: fit_with_sklearn(settings.folder, k).solve_seconds)
    job = ["run", "--model", "logistic", "--formula", "y ~ .", "--l2", L2, "--site", *sites]
    ours, theirs = medians(
        settings.repeats,
        [lambda _: flexaladin(job), partial(fit_with_sklearn, settings.folder, kernel)],
        key=lambda run: run.solve_seconds,
    )
    require(abs(ours.result["objective"] - theirs.result["objective"]) < GAP, "objectives differ")
    show(
        "Dense logistic regression, 500,000 rows by 200 columns. We read CSV, the peer NumPy",
        ["", "solve seconds", "ratio", "all seconds", "rounds", "kB", "MiB"],
        [
            [
                "flexaladin, 2 sites",
                ours.solve_seconds,
                ours.solve_seconds / theirs.solve_seconds,
                ours.seconds,
                ours.result["rounds"],
                ours.kilobytes,
                ours.mebibytes,
            ],
            [
                f"newton-cholesky, pooled, {theirs.result['kernel']}",
                theirs.solve_seconds,
                1,
                theirs.seconds,
                theirs.result["steps"],
                "-",
                theirs.mebibytes,
            ],
        ],
    )
