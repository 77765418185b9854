"""What a result says beside its numbers is true of them."""

import numpy as np
import pandas as pd


def run(lab, table, *flags):
    site = lab.write("a.csv", pd.DataFrame(table).to_csv(index=False, na_rep="NA"))
    return lab.run("--site", site, *flags, "--overwrite", command="simulate").expect(0)


def test_a_few_early_events_do_not_make_a_rate_overdispersed(lab):
    random = np.random.default_rng(1)
    x, years = random.normal(size=2000), random.uniform(0.5, 1.5, 2000)
    events = random.poisson(years * np.exp(0.3 * x - 2))
    years[:8], events[:8] = 0.005, 1
    job = ["--model", "poisson", "--formula", "events ~ x + offset(log(years))"]
    run(lab, {"x": x, "years": years, "events": events}, *job)
    intercept, slope = lab.estimates()
    expected = years * np.exp(intercept + slope * x)
    assert np.mean((events - expected) ** 2 / expected) > 4
    assert not lab.result().get("warnings")


def test_a_median_that_strict_rules_hide_is_not_called_unreached(lab):
    # Half die early, and merging the steps moves the last of those deaths.
    table = {"t": [1] * 10 + [2] + [3] * 8 + [9] * 3, "died": [1] * 11 + [0] * 8 + [1] * 3}
    job = ["--model", "kaplan-meier", "--formula", "Surv(t, died) ~ 1", "--time-step", 1]
    exact = run(lab, table, *job)
    assert "median" in lab.result()["groups"][0] and "about" not in exact.out
    strict = run(lab, table, *job, "--disclosure", "strict")
    assert lab.result()["groups"][0]["approximate"]
    assert "not reached" not in strict.out and ("not known" in strict.out or "about" in strict.out)


def test_a_tables_footnote_counts_the_missing_cells_that_it_shows(lab):
    rows = np.arange(60.0)
    table = {"arm": np.where(rows < 4, np.nan, rows % 2), "age": np.where(rows % 6, rows, np.nan)}
    run(lab, table, "--model", "describe", "--formula", "arm ~ age")
    shown = sum(each["missing"] for each in lab.result()["summary"])
    cells = {each["column"]: each["cells"] for each in lab.site("a")["missing"]}
    assert shown == 9 and cells == {"arm": 4, "age": 9}
