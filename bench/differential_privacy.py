"""How far private fits lie from the pooled one, and how often their intervals cover the truth."""

import io
import json
import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from datasets import Array
from measure import PROGRAM, Settings, show

BENCH = Path(__file__).resolve().parent
SITES = 12
# For each of --repeats.
RUNS, RESAMPLES = 10, 50


@dataclass(frozen=True)
class Analysis:
    name: str
    rows: pd.DataFrame
    model: str
    outcome: str
    # Of the terms that are numbers, and of an outcome that is not an event.
    bounds: dict[str, tuple[float, float]]
    factors: list[str]

    def numbers(self) -> list[str]:
        return [name for name in self.bounds if name != self.outcome]

    def levels(self, factor: str) -> list[str]:
        return sorted(set(self.rows[factor]))

    def formula(self) -> str:
        factors = [
            f"factor({name}, levels = c({', '.join(map(repr, self.levels(name)))}))"
            for name in self.factors
        ]
        return f"{self.outcome} ~ {' + '.join([*self.numbers(), *factors])}"

    def privacy_flags(self, epsilon: float) -> list[object]:
        bounds = [f"{name}={low}:{high}" for name, (low, high) in self.bounds.items()]
        return ["--epsilon", epsilon, "--bounds", *bounds]


def read_example(pattern: str) -> pd.DataFrame:
    return pd.concat(map(pd.read_csv, sorted(BENCH.parent.glob(f"examples/{pattern}"))))


def stroke_trial(path: Path) -> Analysis:
    bounds = {"AGE": (18.0, 100.0), "RSBP": (70.0, 300.0)}
    factors = ["RXASP", "SEX", "RCONSC", "STYPE"]
    rows = pd.read_csv(path, usecols=["ID14", *bounds, *factors])
    return Analysis("stroke", rows, "logistic", "ID14", bounds, factors)


def insurance() -> list[Analysis]:
    """Its models fit poorly. The limits on a row's weight were chosen on these too."""
    rows = read_example("randhie/plan-*.csv")
    rows["seen"] = (rows["visits"] > 0).astype(int)
    plan = {"coinsurance": (0.0, 100.0), "deductible": (0.0, 1.0), "limitation": (0.0, 1.0)}
    plan |= {"diseases": (0.0, 60.0)}
    return [
        Analysis("insurance", rows, "logistic", "seen", plan, ["health"]),
        Analysis("insurance", rows, "linear", "diseases", plan, ["health"]),
        Analysis("insurance", rows, "poisson", "visits", plan | {"visits": (0, 80)}, ["health"]),
    ]


def read_from_r(name: str) -> pd.DataFrame:
    text = subprocess.check_output(["Rscript", "-e", f"write.csv(survival::{name})"])
    return pd.read_csv(io.BytesIO(text))


def held_out() -> list[Analysis]:
    """No constant of the method was chosen on these."""
    tumour = {"age": (18.0, 100.0), "nodes": (0.0, 40.0), "chemo": (0.0, 1.0)}
    operated, liver = read_example("rotterdam/surgery-*.csv"), read_from_r("nafld1").dropna()
    person = {"age": (18.0, 100.0), "male": (0.0, 1.0), "bmi": (10.0, 70.0)}
    serum = {"age": (50.0, 105.0), "kappa": (0.0, 10.0), "mgus": (0.0, 1.0)}
    return [
        Analysis("fatty liver", liver, "logistic", "status", person, []),
        Analysis("fatty liver", liver, "linear", "bmi", person, []),
        Analysis("fatty liver", liver, "poisson", "status", person | {"status": (0, 1)}, []),
        Analysis("light chains", read_from_r("flchain"), "logistic", "death", serum, ["sex"]),
        Analysis("breast cancer", operated, "logistic", "death", tumour, ["size"]),
    ]


def fit(analysis: Analysis, rows: pd.DataFrame, folder: Path, *flags: object) -> pd.DataFrame:
    """The coefficients, with the rows dealt out to the sites."""
    path = folder / "rows.csv"
    rows[[analysis.outcome, *analysis.numbers(), *analysis.factors]].to_csv(path, index=False)
    command = [PROGRAM, "simulate", "--model", analysis.model, "--formula", analysis.formula()]
    sites = ["--data", path, "--sites", SITES, "--out", folder / "out", "--overwrite"]
    subprocess.run(list(map(str, [*command, *sites, *flags])), check=True, capture_output=True)
    return pd.DataFrame(json.loads((folder / "out/result.json").read_text())["coefficients"])


def error(estimates: Array, pooled: pd.DataFrame) -> float:
    """The root mean square over runs and coefficients, in the pooled fit's standard errors."""
    gaps = (estimates - pooled["estimate"].to_numpy()) / pooled["std_error"].to_numpy()
    return float(np.sqrt(np.mean(gaps**2)))


def error_of_diffprivlib(
    analysis: Analysis, pooled: pd.DataFrame, epsilon: float, settings: Settings
) -> float:
    """With all rows in one place, and the penalty that turns out best."""
    rows, numbers = analysis.rows, analysis.numbers()
    low, high = np.array([analysis.bounds[name] for name in numbers]).T
    middle, half = (low + high) / 2, (high - low) / 2
    levels = [rows[name] == each for name in analysis.factors for each in analysis.levels(name)[1:]]
    x = np.column_stack([(np.clip(rows[numbers].to_numpy(), low, high) - middle) / half, *levels])
    path, length = settings.folder / "rows.npz", np.sqrt(len(numbers) + len(analysis.factors))
    np.savez(path, x=x, y=rows[analysis.outcome].to_numpy(), length=length)
    peer = [os.environ["DIFFPRIVLIB_PYTHON"], BENCH / "pooled_private_fit.py", path, epsilon]
    fits = np.array(
        json.loads(subprocess.check_output([*map(str, [*peer, RUNS * settings.repeats])]))
    )
    slopes = fits[..., 1 : 1 + len(numbers)]
    slopes /= half
    fits[..., 0] -= slopes @ middle
    return min(error(each, pooled) for each in fits)


def measure_accuracy(
    analysis: Analysis, settings: Settings, epsilon: float, loss: float = 0, masked: bool = True
) -> list[object]:
    rows, folder = analysis.rows, settings.folder
    # These outcomes are not Poisson, so that model's own errors would be wrong.
    pooled = fit(analysis, rows, folder, *(["--errors", "robust"] * (analysis.model == "poisson")))
    flags = [*analysis.privacy_flags(epsilon), "--loss", loss, *(["--secure-aggregation"] * masked)]
    estimates = [
        fit(analysis, rows, folder, *flags, "--seed", seed)["estimate"]
        for seed in range(1, RUNS * settings.repeats + 1)
    ]
    # For a resample of the file's rows, the file's pooled fit is the truth.
    covered = []
    for seed in range(1, RESAMPLES * settings.repeats + 1):
        resample = rows.sample(frac=1, replace=True, random_state=seed)
        each = fit(analysis, resample, folder, *flags, "--seed", seed)
        covered.append(pooled["estimate"].between(each["conf_low"], each["conf_high"]))
    has_peer = analysis.model == "logistic" and masked and loss == 0
    return [
        f"{analysis.name}, {analysis.model}, {len(rows)} rows, {len(pooled)} coefficients",
        *[epsilon, "yes" if masked else "no", loss, error(np.array(estimates), pooled)],
        *[float(np.mean(covered)), float(np.mean(covered, axis=0).min())],
        error_of_diffprivlib(analysis, pooled, epsilon, settings) if has_peer else "",
    ]


def accuracy(settings: Settings) -> None:
    table = []
    if settings.trial:
        stroke = stroke_trial(settings.trial)
        table += [measure_accuracy(stroke, settings, epsilon) for epsilon in (0.5, 1, 3)]
        table.append(measure_accuracy(stroke, settings, 1, loss=0.3))
        table.append(measure_accuracy(stroke, settings, 1, masked=False))
    table += [measure_accuracy(each, settings, 1) for each in [*insurance(), *held_out()]]
    show(
        f"Private fits over {SITES} sites: errors in pooled standard errors, and 95% intervals",
        ["analysis", "epsilon", "masked", "loss", "error", "cover", "worst", "diffprivlib's error"],
        table,
    )
