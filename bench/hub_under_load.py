"""How a hub serves many jobs at once, and what a great many leave behind."""

import logging
import statistics
import subprocess
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import flexaladin
import numpy as np
from datasets import dense_rows, write_csv
from measure import PROGRAM, Run, Settings, free_address, measure, medians, require, show
from slow_link import slow_link
from standing_federation import DEMO, resident_mebibytes

PLANS = [DEMO / f"plan-{plan}.csv" for plan in (25, 50, 95, 100)]
SMALL_FIT = ["--model", "poisson", "--formula", "visits ~ factor(coinsurance) + diseases + health"]
WIDE_FORMULA = "y ~ a + b + c + d"


@dataclass
class Federation:
    address: str
    state: Path
    hub: subprocess.Popen[bytes]
    sites: list[subprocess.Popen[bytes]]

    def submit(self, *job: object) -> Run:
        out = self.state.with_name("out")
        return measure([PROGRAM, "submit", *job, "--refit", "--server", self.address, "--out", out])


@contextmanager
def federation(
    folder: Path,
    data_sets: Mapping[str, Sequence[Path]],
    hub_flags: Sequence[str] = (),
    round_trip: float = 0,
) -> Iterator[Federation]:
    """Each site offers one file of each data set. It starts once all are connected."""
    # The first job waits for the sites to connect, which is no news.
    logging.getLogger("flexaladin").setLevel(logging.ERROR)
    with ExitStack() as stack:

        def start(*command: object) -> subprocess.Popen[bytes]:
            process = subprocess.Popen([PROGRAM, *map(str, command)], stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        address = free_address()
        route = stack.enter_context(slow_link(address, round_trip)) if round_trip else address
        offers = {
            f"site-{k}": [f"{name}={file}" for name, file in zip(data_sets, files, strict=True)]
            for k, files in enumerate(zip(*data_sets.values(), strict=True))
        }
        members = ["--allow-sites", ",".join(offers)]
        hub = start("hub", "--listen", address, *members, "--state", folder / "hub", *hub_flags)
        site = ["site", "--server", route, "--approve", "auto"]
        sites = [
            start(*site, "--name", name, "--state", folder / name, "--data", *offer)
            for name, offer in offers.items()
        ]
        standing = Federation(address, folder / "hub", hub, sites)
        standing.submit(*SMALL_FIT, "--dataset", "demo")
        yield standing


def write_long_fit(folder: Path) -> list[Path]:
    """Each round of its logistic model keeps every site's processors busy."""
    return [
        write_csv(folder / f"long-{k}.csv", *dense_rows(100_000, 100, seed=k + 1))
        for k in range(len(PLANS))
    ]


def write_wide_fit(folder: Path) -> list[Path]:
    """Four factors of 1,000 levels, and so 3,997 coefficients."""
    engine = np.random.default_rng(1)
    paths = [folder / f"wide-{k}.csv" for k in range(2)]
    for path in paths:
        levels = engine.integers(0, 1000, (40_000, 4))
        cells = np.column_stack([np.sin(levels).sum(axis=1) + engine.normal(size=40_000), levels])
        np.savetxt(path, cells, ["%g"] + ["v%03d"] * 4, ",", header="y,a,b,c,d", comments="")
    return paths


def beside_long_job(settings: Settings) -> None:
    data_sets = {"demo": PLANS, "long": write_long_fit(settings.folder)}
    turns = 10 * settings.repeats
    with (
        federation(settings.folder, data_sets) as standing,
        flexaladin.connect(standing.address, name="other") as hub,
    ):

        def small_fits() -> list[float]:
            return [standing.submit(*SMALL_FIT, "--dataset", "demo").seconds for _ in range(turns)]

        alone = small_fits()
        long_job = hub.submit("y ~ .", "logistic", dataset="long", rounds=10**9)
        next(each for each in hub.follow(long_job) if each.round >= 3)
        beside = small_fits()
        require(hub.status(long_job).state == "running", "the long job did not last")
        hub.cancel(long_job)
        time.sleep(2)
        alone += small_fits()
    usual = statistics.median(alone)
    show(
        f"A small fit by `submit`, {turns} times",
        ["", "median, ms", "slowest, ms", "ratio"],
        [
            [name, 1e3 * statistics.median(runs), 1e3 * max(runs), statistics.median(runs) / usual]
            for name, runs in (("alone", alone), ("beside a long job", beside))
        ],
    )


def calls_during_wide_fit(settings: Settings) -> None:
    data_sets = {"demo": PLANS[:2], "wide": write_wide_fit(settings.folder)}
    with (
        federation(settings.folder, data_sets) as standing,
        flexaladin.connect(standing.address) as hub,
    ):
        commands = {
            name: [PROGRAM, name, "--server", standing.address] for name in ("status", "jobs")
        }
        idle = {
            name: statistics.median(measure(command).seconds for _ in range(20))
            for name, command in commands.items()
        }
        busy: dict[str, list[float]] = {name: [] for name in commands}
        start = time.perf_counter()
        job = hub.submit(WIDE_FORMULA, "linear", dataset="wide", hessian="exact")
        while hub.status(job).state != "done":
            require(hub.status(job).state in ("queued", "running", "done"), "the wide fit failed")
            for name, command in commands.items():
                busy[name].append(measure(command).seconds)
        seconds = time.perf_counter() - start
        errors = np.array([row["std_error"] for row in hub.result(job).table], dtype=float)
        # The errors are the hub's longest computation.
        require(bool(np.all(errors > 0)), "the wide fit has no standard errors")
    show(
        f"Commands, back to back, during a fit of {len(errors):,} coefficients ({seconds:.0f} s)",
        ["", "calls", "idle, ms", "median, ms", "slowest, ms"],
        [
            [name, len(runs), 1e3 * idle[name], 1e3 * statistics.median(runs), 1e3 * max(runs)]
            for name, runs in busy.items()
        ],
    )


def write_study(path: Path) -> Path:
    outcomes = {
        "poisson": "visits",
        "linear": "visits",
        "logistic": "I(visits > 0)",
        "negative-binomial": "visits",
    }
    terms = ["factor(coinsurance)", "diseases", "health", "limitation", "I(diseases^2)"]
    path.write_text(
        "".join(
            f'[[analysis]]\nname = "{model}-{count}"\nmodel = "{model}"\n'
            f'formula = "{outcome} ~ {" + ".join(terms[:count])}"\n'
            for model, outcome in outcomes.items()
            for count in range(1, len(terms) + 1)
        )
    )
    return path


def study_over_slow_link(settings: Settings) -> None:
    study = ["--study", write_study(settings.folder / "study.toml")]
    in_turn_flags = ["--max-analyses", "1"]
    with (
        federation(settings.folder / "a", {"demo": PLANS}, in_turn_flags, 0.05) as in_turn,
        federation(settings.folder / "b", {"demo": PLANS}, [], 0.05) as at_once,
    ):
        runs = medians(
            settings.repeats, [lambda _: in_turn.submit(*study), lambda _: at_once.submit(*study)]
        )
    show(
        "A study of 20 analyses, over links with a round trip of 50 ms",
        ["", "seconds", "ratio"],
        [
            [name, run.seconds, run.seconds / runs[0].seconds]
            for name, run in zip(["one at a time", "at once"], runs, strict=True)
        ],
    )


def many_at_once(settings: Settings) -> None:
    for part in (beside_long_job, calls_during_wide_fit, study_over_slow_link):
        folder = settings.folder / part.__name__
        folder.mkdir()
        part(replace(settings, folder=folder))


def megabytes_on_disk(folder: Path) -> float:
    """A file that the hub removes meanwhile counts for nothing."""
    usage = subprocess.run(["du", "-sk", folder], capture_output=True, text=True, check=False)
    return int(usage.stdout.split()[0]) * 1024 / 1e6


def ten_thousand_jobs(settings: Settings) -> None:
    analysts, batch = 4, 2000
    rows = []
    with federation(settings.folder, {"demo": PLANS}, ["--keep-jobs", "1000"]) as standing:

        def fit_many(analyst: int) -> None:
            with flexaladin.connect(standing.address, name=f"analyst-{analyst}") as hub:
                for _ in range(batch // analysts):
                    result = hub.fit(SMALL_FIT[-1], "quasipoisson", refit=True)
                    require(result.status == "converged", "a fit did not converge")

        for done in range(batch, 10_001, batch):
            with ThreadPoolExecutor(analysts) as threads:
                list(threads.map(fit_many, range(analysts)))
            # The hub removes no job in its first 10 seconds.
            time.sleep(12)
            rows.append(
                [
                    f"{done:,}",
                    resident_mebibytes(standing.hub),
                    megabytes_on_disk(standing.state),
                    max(map(resident_mebibytes, standing.sites)),
                    megabytes_on_disk(settings.folder / "site-0"),
                ]
            )
    show(
        f"Jobs from {analysts} analysts at once, with --keep-jobs 1000",
        ["jobs", "hub's MiB", "hub's disk, MB", "largest site's MiB", "a site's disk, MB"],
        rows,
    )
