"""Files too large to hold, and factors of many levels, against statsmodels on the pooled rows."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from pooled import assert_matches, fit


def wards(rows, seed=1):
    engine = np.random.default_rng(seed)
    ward, day = engine.integers(0, 60, rows), engine.integers(20_000, 20_100, rows)
    age = np.round(engine.normal(60, 10, rows), 2)
    mean = np.exp(0.02 * (age - 60) + engine.normal(1, 0.3, 60)[ward])
    columns = {"visits": engine.poisson(mean), "age": age, "day": day, "ward": ward}
    return pd.DataFrame(columns | {"town": [f"t{each // 10}" for each in ward]})


@pytest.mark.parametrize("name", ["plain.csv", "western.csv.gz"])
def test_a_file_that_is_not_held_gives_the_fit_of_its_used_columns(lab, name):
    rows = wards(20_000)
    rows.loc[::9, "age"] = np.nan
    noise = np.random.default_rng(2).bytes(450 * len(rows)).hex()
    rows["note"] = [f"ä\n{noise[900 * k : 900 * (k + 1)]}" for k in range(len(rows))]
    if name.endswith(".gz"):
        text = rows.to_csv(index=False, sep=";", decimal=",", lineterminator="\r\n")
        content = gzip.compress(text.encode("cp1252"), 1)
    else:
        content = rows.to_csv(index=False).encode()
    assert len(content) > (4 if name.endswith(".gz") else 16) << 20
    formula = "visits ~ age + town"
    done = lab.run("--model", "poisson", "--formula", formula, "--site", lab.write(name, content))
    assert done.expect(0).out.count("Windows-1252") == name.endswith(".gz")
    assert_matches(lab.result(), fit("poisson", formula, rows))


def test_a_large_gzip_file_that_is_cut_short_is_an_error(lab):
    noise = np.random.default_rng(2).bytes(5 << 20).hex()
    text = "y,x\n" + "".join(f"{k},{noise[k : k + 1024]}\n" for k in range(0, len(noise), 1024))
    data = lab.write("cut.csv.gz", gzip.compress(text.encode(), 1)[:-100])
    lab.run("--model", "linear", "--formula", "y ~ 1", "--site", data).expect(1, "cut short")


def test_sites_send_only_the_part_of_a_hessian_that_their_levels_touch(lab):
    rows = wards(6000)
    data = lab.write("all.csv", rows.to_csv(index=False))
    formula = "visits ~ age + factor(ward)"
    sites = ["--data", data, "--site-column", "town"]
    lab.run("--model", "poisson", "--formula", formula, *sites).expect(0)
    assert_matches(lab.result(), fit("poisson", formula, rows))
    whole_hessians = 6 * 8 * 61 * 62 // 2
    assert pd.read_csv(lab.out / "rounds.csv").bytes.iloc[-1] < whole_hessians / 4


def test_a_slope_in_a_date_for_each_of_many_levels_predicts_as_the_pooled_fit_does(lab):
    rows = wards(6000)
    data = lab.write("all.csv", rows.to_csv(index=False))
    job = ["--model", "poisson", "--formula", "visits ~ day * factor(ward)"]
    lab.run(*job, "--data", data, "--site-column", "town", command="simulate").expect(0)
    done = lab.start("predict", "--model", lab.out / "result.json", "--data", data).expect(0)
    pooled = fit("poisson", "visits ~ day * factor(ward)", rows.assign(day=rows.day - 20_050))
    predicted = pd.read_csv(io.StringIO(done.out)).prediction
    assert list(predicted) == pytest.approx(list(pooled.fittedvalues), rel=1e-7)
