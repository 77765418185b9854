"""A column keeps its declared type and labels from the file to the fit, as with R and haven."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from harness import call


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("typed")
    call("Rscript", Path(__file__).with_name("typed_references.R"), cwd=folder)
    return folder


@pytest.fixture(scope="module")
def answers(files):
    return json.loads((files / "answers.json").read_text())


def fit(lab, files, formats, model, formula, *flags):
    """`formats` are the endings of the two sites' files, or one for both."""
    sites = [files / f"a.{formats.split()[0]}", files / f"b.{formats.split()[-1]}"]
    job = ["--model", model, "--formula", formula, "--site", *sites, "--overwrite"]
    return lab.run(*job, *flags, command="simulate")


AFTERNOON = ["--subset", 'came > "2021-03-02 12:00:30"']
PERIODS = 'as.Date(c("1958-01-01", "1960-01-01", "1961-01-01", "1963-01-01"))'
STAY = ["cox", "Surv(left - came, died) ~ x", "--subset", "left > came"]
CASES = [
    ("labels", "dta sav", "linear", "y ~ x + stage"),
    ("labels", "sav csv", "linear", "y ~ x + factor(stage)"),
    ("labels", "csv dta", "linear", "y ~ x + ordered(stage)"),
    ("codes", "dta xpt", "linear", "y ~ x + as.numeric(stage)"),
    ("codes", "dta sav", "linear", "y ~ x + stage", "--ignore-labels", "stage"),
    ("from_moderate", "dta sav", "linear", "y ~ x", "--subset", 'stage >= "moderate"'),
    ("from_moderate", "dta csv", "linear", "y ~ x", "--subset", "stage %in% 9:10"),
    ("reference", "dta", "linear", 'y ~ relevel(as_factor(stage), "moderate")'),
    ("reference", "dta csv", "linear", 'y ~ relevel(factor(stage), "9")'),
    ("emptied", "dta", "linear", 'y ~ relevel(factor(stage), "severe")', "--subset", "stage < 10"),
    ("ordinal", "sav csv", "ordinal", "stage ~ y"),
    ("ordinal", "csv", "ordinal", "factor(stage, levels = c(0, 2, 9, 10), ordered = TRUE) ~ y"),
    ("sex", "sav csv", "linear", "y ~ sex"),
    ("sex", "sav csv", "linear", "y ~ I(sex %in% c('man', 'M'))"),
    ("text", "dta sas7bdat", "linear", "y ~ zip"),
    ("text", "sav csv", "linear", "y ~ factor(zip)"),
    ("listed", "dta xpt", "linear", 'y ~ factor(zip, levels = c("1", "01"))'),
    ("listed", "sav csv", "linear", 'y ~ factor(zip, levels = c("1", "01"))'),
    ("characters", "csv", "linear", "y ~ as.character(stage)"),
    ("date", "dta sav", "linear", "y ~ born"),
    ("date", "xpt sas7bdat", "linear", "y ~ born"),
    ("date", "dta csv", "linear", "y ~ as.Date(born)"),
    ("periods", "dta csv", "linear", f"y ~ cut(born, {PERIODS})"),
    ("date_time", "dta xpt", "linear", "y ~ came"),
    ("date_time", "csv sav", "linear", "y ~ as.POSIXct(came)"),
    ("clock", "sav sas7bdat", "linear", "y ~ clock", "--subset", 'clock > "8:30"'),
    ("clock", "csv sav", "linear", "y ~ as.numeric(clock)", "--subset", 'clock > "8:30"'),
    ("afternoon", "dta csv", "linear", "y ~ I(left > came)", *AFTERNOON),
    ("afternoon", "sav xpt", "linear", "y ~ I(left > came)", *AFTERNOON),
    ("hours", "csv sav", "linear", 'y ~ difftime(left, came, units = "hours")'),
    ("hours", "dta", "linear", 'y ~ as.numeric(left - came, units = "hours")'),
    ("stay", "dta csv", *STAY),
    ("calendar", "dta sav", "cox", "Surv(came, left, died) ~ x"),
    ("event", "sav dta", "logistic", "died ~ x"),
    ("event", "sav csv", "logistic", "died ~ x", "--event", "1"),
    ("event", "csv sav", "logistic", "died ~ x", "--event", "elsewhere"),
    ("share", "csv", "logistic", "share ~ x", "--weights", "trials"),
    ("rate", "csv", "poisson", "rate ~ x", "--weights", "trials"),
    ("weights", "csv", "linear", "y ~ x", "--weights", "weight"),
]


def assert_as_in_r(result, answer):
    for field, name in ("estimate", "estimates"), ("std_error", "errors"):
        got = [each[field] for each in result["coefficients"]]
        assert got == pytest.approx(answer[name], rel=1e-4)
    if answer["log_likelihood"] == "-Inf":
        assert "log_likelihood" not in result and "aic" not in result
    else:
        assert result["log_likelihood"] == pytest.approx(answer["log_likelihood"], rel=1e-8)


@pytest.mark.parametrize("case", CASES, ids=" ".join)
def test_the_fit_is_that_of_r(lab, files, answers, case):
    fit(lab, files, *case[1:]).expect(0)
    assert_as_in_r(lab.result(), answers[case[0]])


@pytest.mark.parametrize("name", ["ordinal", "text", "date", "stay", "share", "rate", "weights"])
def test_and_so_it_is_under_masks(lab, files, answers, name):
    _, formats, model, formula, *flags = next(case for case in CASES if case[0] == name)
    first, second = (files / f"{site}.{formats.split()[k]}" for site, k in (("a", 0), ("b", -1)))
    # A group needs three, so the third has no row in the subset.
    third = lab.write("c" + first.suffix, first.read_bytes())
    subset = f'site != "c" & {flags.pop() if "--subset" in flags else "TRUE"}'
    flags = [*(flag for flag in flags if flag != "--subset"), "--subset", subset]
    job = ["--model", model, "--formula", formula, "--site", first, second, third, *flags]
    lab.run(*job, "--secure-aggregation", command="simulate").expect(0)
    assert_as_in_r(lab.result(), answers[name])


def test_levels_have_the_labels_for_names_in_the_order_of_the_codes(lab, files):
    fit(lab, files, "csv dta", "linear", "y ~ factor(stage)").expect(0)
    names = [each["name"].removeprefix("factor(stage)") for each in lab.result()["coefficients"]]
    assert names[1:] == ["mild", "moderate", "severe"]
    (warning,) = lab.result()["warnings"]
    assert "matched by code: 0 is 'none' at 'b' and has no label at 'a'" in warning


@pytest.mark.parametrize(
    ("formats", "formula", "flags", "texts"),
    [
        ("dta", "zip ~ x", [], ["column 'zip'", "as.numeric()"]),
        ("sav", "y ~ I(zip > 5)", [], ["column 'zip'", "declares text"]),
        ("dta", "y ~ I(born / 365)", [], ["column 'born'", "as.numeric()"]),
        ("dta", "y ~ I(born > 5000)", [], ["needs a date"]),
        ("dta", "y ~ x", ["--subset", 'stage > "bad"'], ["column 'stage'", "labels"]),
        ("dta", "y ~ x", ["--subset", 'stage == "Mild"'], ["has no label 'Mild'"]),
        ("sav csv", "y ~ I(sex == 'woman')", [], ["site 'a'", "site 'b'", "code, F"]),
        ("dta csv", "y ~ stage", [], ["site 'a'", "site 'b'", "factor(stage)"]),
        ("dta csv", "y ~ x", ["--subset", 'stage == "mild"'], ["site 'a'", "site 'b'", "code, 2"]),
    ],
)
def test_what_would_be_a_guess_is_an_error(lab, files, formats, formula, flags, texts):
    fit(lab, files, formats, "linear", formula, *flags).expect(1, *texts)


def test_a_table_shows_times_as_such_and_finds_their_medians_exactly(lab, files, answers):
    run = fit(lab, files, "sav xpt", "describe", "~ born + came + clock").expect(0)
    summary = lab.result()["summary"]
    assert [each["type"] for each in summary] == ["date", "date-time", "time"]
    assert [each["median"] for each in summary] == list(answers["medians"].values())
    shown = str(pd.Timestamp(int(summary[1]["median"] + 0.5), unit="s"))
    assert shown in run.out and shown in (lab.out / "summary.csv").read_text()


def test_a_model_is_applied_to_a_file_that_has_only_codes_and_written_dates(lab, files):
    fit(lab, files, "dta", "linear", "y ~ stage + born + came + zip").expect(0)
    printed = [
        lab.start("predict", "--model", lab.out / "result.json", "--data", files / name)
        .expect(0)
        .out
        for name in ("b.dta", "b.csv")
    ]
    assert printed[0] == printed[1] and printed[0].count("\n") == 81


def test_knots_may_fall_together_on_heaped_values(lab, files, answers):
    spline = "y ~ ns(heaped, df = 6, Boundary.knots = c(0, 5))"
    rows = pd.concat(pd.read_csv(files / f"{site}.csv") for site in "ab")
    assert list(rows.heaped.quantile(np.arange(1, 6) / 6)) == [0, 1, 1, 2, 3]
    fit(lab, files, "csv", "linear", spline).expect(0)
    assert_as_in_r(lab.result(), answers["heaped"])
    fit(lab, files, "csv", "linear", "y ~ ns(pmax(x, 0), df = 4)").expect(0)
    assert any("knots fall together" in each for each in lab.result()["warnings"])
