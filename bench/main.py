"""Runs flexaladin and its peers side by side to the same accuracy, and prints ratios."""

import argparse
import tempfile
from pathlib import Path

import against_flower
import constraints
import differential_privacy
import hub_under_load
import many_weights
import overhead
import pooled_solvers
import secure_aggregation
import standing_federation
from measure import Settings


def network(settings: Settings) -> None:
    import neural_network  # It needs PyTorch, which the others do not.

    neural_network.compare(settings)


BENCHMARKS = {
    "sparse": pooled_solvers.sparse,
    "dense": pooled_solvers.dense,
    "factor": pooled_solvers.factor,
    "hospitals": pooled_solvers.hospitals,
    "masked": secure_aggregation.masked,
    "flower": against_flower.compare,
    "round": overhead.empty_round,
    "agents": overhead.many_agents,
    "parameters": overhead.many_parameters,
    "weights": many_weights.memory,
    "rows": overhead.many_rows,
    "warm": standing_federation.warm_job,
    "concurrent": hub_under_load.many_at_once,
    "jobs": hub_under_load.ten_thousand_jobs,
    "opf": constraints.against_ipopt,
    "mpc": constraints.warm_steps,
    "bounds": constraints.private_bounds,
    "admm": constraints.against_admm,
    "huge": overhead.huge_file,
    "network": network,
    "privacy": differential_privacy.accuracy,
}
ON_REQUEST = ("admm", "huge", "network", "privacy")


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/run.sh", description=__doc__)
    parser.add_argument(
        "names",
        nargs="*",
        help=f"any of {', '.join(BENCHMARKS)}; by default all but {', '.join(ON_REQUEST)}",
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs for each median")
    parser.add_argument(
        "--libsvm", type=Path, help="for sparse and masked: a file with two classes"
    )
    parser.add_argument(
        "--trial", type=Path, help="for hospitals and privacy: the International Stroke Trial"
    )
    parser.add_argument("--site", type=Path, nargs="+", default=[], help="CSV files of a small job")
    parser.add_argument("--formula", help="for those: 'y ~ a + factor(b)', with y 0 or 1")
    parser.add_argument("--loss", type=float, default=0.5, help="for network: the share lost")
    given = parser.parse_args()
    if unknown := set(given.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {min(unknown)!r}")
    if bool(given.site) != bool(given.formula) or given.repeats < 1:
        parser.error("--site and --formula go together, and --repeats must be at least 1")
    for path in [*given.site, given.libsvm, given.trial]:
        if path and not path.is_file():
            parser.error(f"there is no file {path}")
    for name in given.names or [each for each in BENCHMARKS if each not in ON_REQUEST]:
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](
                Settings(
                    Path(folder),
                    given.repeats,
                    given.libsvm,
                    given.trial,
                    given.site,
                    given.formula,
                    given.loss,
                )
            )


if __name__ == "__main__":
    main()
