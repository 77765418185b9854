"""Seeded data for logistic regression, and its objective."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def mean_loss(scores: Array, events: Array) -> float:
    return float(np.mean(np.logaddexp(0, scores) - events * scores))


def chances(scores: Array) -> Array:
    return np.asarray(np.exp(-np.logaddexp(0, -scores)))


def dense_rows(rows: int, columns: int, seed: int = 1, shift: float = 0) -> tuple[Array, Array]:
    """Correlated columns in whole thousandths, which a CSV file holds exactly."""
    truth = 2 * np.random.default_rng(0).normal(size=columns) / np.sqrt(columns)
    engine = np.random.default_rng(seed)
    x = np.round(
        engine.normal(size=(rows, columns)) + 0.5 * engine.normal(shift, size=(rows, 1)), 3
    )
    return x, (engine.random(rows) < chances(x @ truth - 0.5)).astype(np.float64)


def write_csv(path: Path, x: Array, events: Array) -> Path:
    header = ",".join(["y", *(f"x{j}" for j in range(x.shape[1]))])
    np.savetxt(path, np.column_stack([events, x]), "%g", ",", header=header, comments="")
    return path


def write_libsvm(path: Path) -> Path:
    """Shaped like w8a: 50,000 rows, 300 binary inputs, 4% of them set, and few events."""
    engine = np.random.default_rng(1)
    rates = np.outer(engine.exponential(size=50_000), engine.exponential(0.04, size=300))
    x = engine.random(rates.shape) < rates
    events = engine.random(len(x)) < chances(x @ engine.normal(-0.1, 0.6, size=300) - 3.5)
    with path.open("w") as file:
        for row, event in zip(x, events, strict=True):
            print("+1" if event else "-1", *(f"{j + 1}:1" for j in np.flatnonzero(row)), file=file)
    return path


def write_factor_sites(folder: Path) -> list[Path]:
    """Two sites of 500,000 rows, each with a count y, ten numbers, and one of 300 levels g."""
    engine = np.random.default_rng(1)
    slopes, effects = engine.normal(0, 0.15, 10), engine.normal(0, 0.4, 300)
    paths = [folder / "north.csv", folder / "south.csv"]
    for path in paths:
        x, levels = np.round(engine.normal(size=(500_000, 10)), 4), engine.integers(0, 300, 500_000)
        counts = engine.poisson(np.exp(x @ slopes + effects[levels]))
        header = ",".join(["y", *(f"x{j}" for j in range(10)), "g"])
        cells = np.column_stack([counts, x, levels])
        np.savetxt(path, cells, ["%g"] * 11 + ["g%03d"], ",", header=header, comments="")
    return paths


def write_hospitals(path: Path) -> Path:
    """Shaped like the International Stroke Trial: many small hospitals, some without a death."""
    engine = np.random.default_rng(1)
    hospitals = engine.choice(466, 19_000, p=engine.dirichlet(np.full(466, 0.7)))
    treated, ages = engine.integers(0, 2, len(hospitals)), engine.integers(40, 95, len(hospitals))
    scores = 0.04 * ages - 0.1 * treated - 5 + engine.normal(0, 0.4, 466)[hospitals]
    died = engine.random(len(scores)) < chances(scores)
    cells = np.column_stack([hospitals % 36, hospitals, treated, ages, died])
    np.savetxt(path, cells, "%d", ",", header="COUNTRY,HOSPNUM,RXASP,AGE,ID14", comments="")
    return path
