"""The coordinator's memory with as many weights as ResNet-18 has.

As a program it is one of the sites: many_weights.py HOST:PORT SITE.
"""

import sys

import numpy as np
from datasets import Array
from measure import Settings, flexaladin, free_address, require, show

WEIGHTS, ROUNDS = 11_700_000, 6


def memory(_settings: Settings) -> None:
    rows = []
    for sites in 2, 4, 10:
        address = free_address()
        job = ["--model", "custom", "--agents", sites, "--rounds", ROUNDS, "--epochs", 1]
        nodes = [[sys.executable, "-B", __file__, address, site] for site in range(sites)]
        run = flexaladin(["server", "--listen", address, *job, "--step-size", 0.05], nodes)
        require(run.result["status"] == "finished", "the run did not finish")
        # Each site's report, and the first, the latest and the best weights.
        stored = (sites + 3) * 4 * WEIGHTS / 2**20
        each = run.kilobytes / 1e3 / sites / ROUNDS
        rows.append([f"{sites}", each, stored, run.mebibytes, run.mebibytes / stored])
    header = ["sites", "MB a site and round", "MiB stored", "MiB at the peak", "ratio"]
    show(f"The coordinator of {WEIGHTS:,} weights", header, rows)


def serve(address: str, site: int) -> None:
    import flexaladin

    def evaluate(x: Array) -> tuple[float, Array]:
        x -= site
        return float(x @ x) / 2, x

    def score(x: Array) -> float:
        # It is lowest in the middle of the run, so that the best weights are not the latest.
        return abs(float(x[0]) - 19)

    objective = flexaladin.Objective(evaluate, np.full(WEIGHTS, 20.0), stochastic=True, score=score)
    flexaladin.run_agent(objective, name=str(site), server=address)


if __name__ == "__main__":
    serve(sys.argv[1], int(sys.argv[2]))
