"""Flags and output for tables that are not clean, against statsmodels on the clean rows."""

import csv
import gzip

import numpy as np
import pytest
from pooled import FEW, assert_matches, fit, read

ROWS = read(FEW).assign(seen=lambda rows: (rows.visits > 0).astype(int)).iloc[::8]
ROWS = ROWS[["seen", "visits", "diseases", "health"]].reset_index(drop=True)


def test_missing_cells_and_loose_names_are_counted_and_shown(lab):
    messy = ROWS.astype(object)
    messy.loc[[1, 2], "diseases"] = "-9"
    messy.loc[3, "diseases"] = "NaN"
    messy.loc[[4, 5, 6], "health"] = "NULL"
    messy.loc[7, "visits"] = 99
    messy.loc[8, "health"] = "NA"
    north = lab.write("north.csv", messy[:200].to_csv(index=False))
    south = lab.write("south.csv", messy[200:].rename(columns=str.title).to_csv(index=False))
    flags = ["--missing", "-9", "visits=98,99", "--not-missing", "health=NA"]
    job = ["--model", "linear", "--formula", "visits ~ diseases + health"]
    shown = lab.run(*job, "--site", north, south, *flags).expect(0).out

    clean = ROWS.copy()
    clean.loc[8, "health"] = "NA"
    assert_matches(lab.result(), fit("linear", job[-1], clean.drop(range(1, 8))))
    assert "2 '-9' in 'diseases', 1 'NaN' in 'diseases', 3 'NULL' in 'health', 1 '99'" in shown
    assert "'Health' for 'health' (at 'south')" in shown
    assert {"name": "visits", "column": "Visits"} in lab.site("south")["loose_matches"]
    assert {"column": "health", "spelling": "NULL", "cells": 3} in lab.site("north")["missing"]

    predict = ["predict", "--model", lab.out / "result.json", "--data", north]
    lab.start(*predict).expect(0, "line 3, column 'diseases'", "--missing")
    assert "--missing" not in lab.start(*predict, *flags).expect(0).log


def test_the_dot_lists_loose_matches_too(lab):
    rows = ROWS[["visits", "diseases"]]
    other = rows.rename(columns={"diseases": "DISEASES"}).to_csv(index=False)
    sites = [lab.write("a.csv", rows.to_csv(index=False)), lab.write("b.csv", other)]
    lab.run("--model", "linear", "--formula", "visits ~ .", "--site", *sites).expect(0)
    assert lab.site("b")["loose_matches"] == [{"name": "diseases", "column": "DISEASES"}]


def test_padded_gzip_with_labels_and_totals_and_a_named_event(lab):
    rows = ROWS.assign(seen=np.where(ROWS.seen, "came", "stayed"))
    header, body = rows.to_csv(index=False).split("\n", 1)
    total = f"Total,{rows.visits.sum()},{rows.diseases.sum():.1f},\n"
    text = f"{header}\nSeen?,Visits,Illnesses,Health\n{body}{total}"
    data = lab.write("a.csv.gz", gzip.compress(text.encode()) + bytes(512))
    job = ["--model", "logistic", "--formula", "seen ~ diseases", "--event", "came"]
    shown = lab.run(*job, "--site", data, "--skip-rows", 1).expect(0).out
    assert_matches(lab.result(), fit("logistic", "seen ~ diseases", ROWS))
    assert f"totals, and not data: line {len(rows) + 3}" in shown


def test_predictions_line_up_with_empty_rows(lab):
    data = lab.write("a.csv", ROWS.to_csv(index=False))
    lab.run("--model", "linear", "--formula", "visits ~ diseases", "--site", data).expect(0)
    intercept, slope = lab.estimates()
    for text in "id,diseases\n1,2\n,\n\n4,5\n,\n\n", 'diseases\n2\n\n\n5\n""\n':
        new = lab.write("new.csv", text)
        done = lab.start("predict", "--model", lab.out / "result.json", "--data", new).expect(0)
        got = [float(line.replace("NA", "nan")) for line in done.out.split()[1:]]
        expected = intercept + slope * np.array([2, np.nan, np.nan, 5, np.nan])
        assert got == pytest.approx(expected, nan_ok=True)


def test_a_level_without_events_is_infinite_in_every_output(lab):
    rows = ROWS.copy()
    rows.loc[rows.index[rows.seen == 0][:3], "health"] = "unknown"
    data = lab.write("all.csv", rows.to_csv(index=False))
    job = ["--model", "logistic", "--formula", "seen ~ diseases + health"]
    faults = ["--loss", 0.3, "--deadline", "auto"]
    shown = lab.run(*job, "--data", data, "--sites", 3, *faults).expect(0).out

    result = lab.result()
    runaway = result["coefficients"].pop()
    assert (runaway["name"], runaway["infinite"]) == ("healthunknown", True)
    assert runaway.keys() == {"name", "estimate", "infinite"}
    result["rows"] -= 3
    assert_matches(result, fit("logistic", job[-1], rows[rows.health != "unknown"]))
    assert "health = 'unknown'" in shown
    assert shown.split("healthunknown")[1].split()[:2] == ["-inf", "-"]
    with (lab.out / "coefficients.csv").open() as table:
        assert list(csv.reader(table))[-1][:3] == ["healthunknown", "-inf", "NA"]
    assert "no finite estimate" in (lab.out / "report.html").read_text()
    done = lab.start("predict", "--model", lab.out / "result.json", "--data", data).expect(0)
    chances = np.array([float(line.split(",")[0]) for line in done.out.split()[1:]])
    assert chances[rows.health == "unknown"].max() < 1e-9


@pytest.mark.parametrize(("l1", "l2"), [(0, 0.05), (0.004, 0), (0.004, 0.05), (1e-7, 0)])
def test_a_multinomial_penalty_treats_all_classes_alike(lab, l1, l2):
    rows = ROWS[ROWS.health != "poor"]
    job = ["--model", "multinomial", "--formula", "health ~ diseases + visits"]
    fits = []
    for name in "excellent", "zenith":
        data = lab.write("a.csv", rows.replace("excellent", name).to_csv(index=False))
        flags = ["--l1", l1, "--l2", l2, "--data", data, "--sites", 2, "--overwrite"]
        lab.run(*job, *flags, command="simulate").expect(0)
        assert lab.result()["rounds"] <= 10
        fits.append(np.vstack([np.zeros(3), np.reshape(lab.estimates(), (2, 3))]))
    assert fits[1][[2, 0, 1]] - fits[1][2] == pytest.approx(fits[0], abs=1e-7)

    # Each class's own slopes follow from the loss's gradient, and must differ as reported.
    x = np.column_stack([np.ones(len(rows)), rows.diseases, rows.visits])
    odds = np.exp(x @ fits[0].T)
    seen = rows.health.values[:, None] == np.array(["excellent", "fair", "good"])
    slope = (odds / odds.sum(1, keepdims=True) - seen).T @ x / len(rows)
    assert slope[:, 0] == pytest.approx(0, abs=1e-9)
    if l2 > 0:
        own = -np.sign(slope) * np.maximum(abs(slope) - l1, 0) / l2
        assert (own - own[0])[:, 1:] == pytest.approx(fits[0][:, 1:], abs=1e-6)
    else:
        own = (fits[0] - np.median(fits[0], axis=0))[:, 1:]
        assert slope[:, 1:][own != 0] == pytest.approx(-l1 * np.sign(own[own != 0]), abs=1e-9)
        assert abs(slope).max() <= l1 + 1e-9
