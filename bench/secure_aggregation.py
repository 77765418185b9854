"""What masking costs."""

from datasets import write_libsvm
from measure import Settings, flexaladin, medians, require, show
from pooled_solvers import GAP, L2


def masked(settings: Settings) -> None:
    path = settings.libsvm or write_libsvm(settings.folder / "generated")
    job = ["run", "--model", "logistic", "--l2", L2, "--data", path, "--sites", 9]
    runs = medians(
        3 * settings.repeats,
        [lambda _: flexaladin(job), lambda _: flexaladin([*job, "--secure-aggregation"])],
    )
    plain, grouped = runs
    require(len(grouped.result["site_groups"]) == 3, "the sites were not in groups")
    require(abs(plain.result["objective"] - grouped.result["objective"]) < GAP, "objectives differ")
    show(
        f"Secure aggregation: logistic regression on {path.name}, over 9 sites",
        ["", "seconds", "ratio", "rounds", "kB", "MiB"],
        [
            [
                name,
                run.seconds,
                run.seconds / plain.seconds,
                run.result["rounds"],
                run.kilobytes,
                run.mebibytes,
            ]
            for name, run in zip(["unmasked", "in 3 groups"], runs, strict=True)
        ],
    )
