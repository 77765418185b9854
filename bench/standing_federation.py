"""What a job costs on a federation that is already connected."""

import logging
import re
import subprocess
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import flexaladin
from datasets import dense_rows, write_csv
from measure import PROGRAM, Run, Settings, free_address, measure, medians, require, show

DEMO = Path(__file__).resolve().parents[1] / "examples" / "randhie"


@dataclass
class Federation:
    files: list[Path]
    model: str
    formula: str
    address: str
    # The hub, and then its sites.
    processes: list[subprocess.Popen[bytes]]

    @property
    def job(self) -> list[str]:
        return ["--model", self.model, "--formula", self.formula]

    def fit(self, hub: flexaladin.Hub) -> Run:
        start = time.perf_counter()
        result = hub.fit(self.formula, self.model, refit=True)
        seconds = time.perf_counter() - start
        require(result.status == "converged" and not result.repeated, "it was not fitted afresh")
        return Run(seconds, 0, 0, "", "")

    def submit(self, out: Path) -> Run:
        server = ["--server", self.address]
        run = measure([PROGRAM, "submit", *self.job, "--refit", *server, "--out", out])
        require(run.out.splitlines()[1].startswith("converged"), "the job was not fitted afresh")
        return run


def small_job(settings: Settings) -> tuple[list[Path], str, str]:
    if settings.formula:
        return settings.sites, "logistic", settings.formula
    files = [DEMO / f"plan-{plan}.csv" for plan in (25, 50, 95, 100)]
    return files, "poisson", "visits ~ factor(coinsurance) + diseases + health"


def small_job_on_wide_files(folder: Path) -> tuple[list[Path], str, str]:
    """As in a study, whose analyses each use a few of a registry's columns."""
    sites, rows = 4, 10_000
    inputs, labels = dense_rows(sites * rows, 100)
    files = [
        write_csv(folder / f"wide-{k}.csv", inputs[k::sites], labels[k::sites])
        for k in range(sites)
    ]
    return files, "logistic", "y ~ x1 + x2 + x3 + x4 + x5"


@contextmanager
def federation(folder: Path, files: list[Path], model: str, formula: str) -> Iterator[Federation]:
    address, names = free_address(), [f"site-{k}" for k in range(len(files))]
    hub = ["hub", "--listen", address, "--allow-sites", ",".join(names)]
    sites = [
        ["site", "--server", address, "--name", name, "--data", str(file), "--approve", "auto"]
        for name, file in zip(names, files, strict=True)
    ]
    processes = [
        subprocess.Popen(
            [PROGRAM, *command, "--state", folder / f"state-{k}"],
            stderr=subprocess.DEVNULL,
        )
        for k, command in enumerate([hub, *sites])
    ]
    try:
        yield Federation(files, model, formula, address, processes)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def time_job(standing: Federation, folder: Path, repeats: int) -> None:
    local = ["run", *standing.job, "--site", *standing.files, "--out", folder / "run"]
    with flexaladin.connect(standing.address) as hub:
        standing.fit(hub)
        runs = medians(
            repeats,
            [
                lambda _: measure([PROGRAM, *local, "--overwrite"]),
                lambda _: standing.submit(folder / "submit"),
                lambda _: standing.fit(hub),
                lambda _: measure([PROGRAM, "--version"]),
            ],
        )
    names = ["run", "submit", "fit, from a connected analyst", "starting the program"]
    kilobytes = sum(file.stat().st_size for file in standing.files) / 1e3
    show(
        f"A small job on {len(standing.files)} sites with {kilobytes:,.0f} kB of files",
        ["", "milliseconds", "ratio"],
        [
            [name, 1e3 * run.seconds, run.seconds / runs[0].seconds]
            for name, run in zip(names, runs, strict=True)
        ],
    )


def warm_job(settings: Settings) -> None:
    # The first job waits for the sites to connect, which is no news.
    logging.getLogger("flexaladin").setLevel(logging.ERROR)
    for k, job in enumerate([small_job(settings), small_job_on_wide_files(settings.folder)]):
        folder = settings.folder / f"case-{k}"
        with federation(folder, *job) as standing:
            # Such short runs need more turns.
            time_job(standing, folder, 10 * settings.repeats)


def resident_mebibytes(process: subprocess.Popen[bytes]) -> float:
    found = re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[0]) / 1024
