"""Each kind of analysis against R, on data from its packages. study_references.R has the cases."""

import io
import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from answers import as_flags, differences, study_file
from harness import ROOT, call


@pytest.fixture(scope="module")
def references(tmp_path_factory):
    folder = tmp_path_factory.mktemp("references")
    call("Rscript", ROOT / "tests/e2e/study_references.R", folder)
    return folder, json.loads((folder / "cases.json").read_text())


def sites(file):
    return ["--data", file, "--site-column", "centre", "--min-rows", 1]


def simulate(lab, file, **settings):
    lab.run(*as_flags(settings), *sites(file), "--overwrite", command="simulate").expect(0)
    return lab.result()


def check(result, case):
    assert result["status"] == "converged"
    return differences(result, case["answer"], case["within"])


def test_each_kind_matches_r_through_lost_answers_and_restarts(lab, references):
    folder, cases = references
    wrong = {}
    for seed, (name, case) in enumerate(cases.items()):
        result = simulate(
            lab, folder / case["file"], **case["flags"], random_faults=True, seed=seed
        )
        if found := check(result, case):
            wrong[name] = found
    assert len(cases) > 30 and not wrong


@pytest.mark.parametrize("file", ["liver.csv", "absences.csv", "sleep.csv"])
def test_a_study_of_them_matches_r_through_a_hub_over_grpc(lab, references, file):
    folder, cases = references
    chosen = {name: case for name, case in cases.items() if case["file"] == file}
    study = study_file([{"name": name, **case["flags"]} for name, case in chosen.items()])
    flags = ["--study", lab.write("study.toml", study), "--loss", 0.2, "--deadline", "auto"]
    lab.run(*flags, *sites(folder / file)).expect(0)
    for name, case in chosen.items():
        assert not check(json.loads((lab.out / name / "result.json").read_text()), case), name


def test_quartiles_are_within_a_hundredth_of_their_range(lab, references):
    rows = pd.read_csv(references[0] / "liver.csv")
    rows["far"], rows["tiny"] = rows.age + 1e9, rows.chol * 1e-12
    rows["outlier"] = rows.albumin.where(rows.id != 5, 1e15)
    names = ["age", "bili", "chol", "ascites", "far", "tiny", "outlier"]
    data = lab.write("rows.csv", rows.to_csv(index=False))
    result = simulate(lab, data, model="describe", formula="sex ~ " + " + ".join(names))
    assert len(result["summary"]) == 2 * len(names)
    for each in result["summary"]:
        exact = rows[rows.sex == each["group"]][each["variable"]].quantile([0.25, 0.5, 0.75])
        slack = (exact[0.75] - exact[0.25]) / 100
        assert [each["q1"], each["median"], each["q3"]] == pytest.approx(list(exact), abs=slack)
    written = pd.read_csv(lab.out / "summary.csv")
    assert list(written["mean"]) == pytest.approx([each["mean"] for each in result["summary"]])


def test_a_spline_by_degrees_is_the_one_with_the_knots_that_it_reports(lab, references):
    file = references[0] / "liver.csv"
    rows = pd.read_csv(file)
    [spline] = simulate(lab, file, model="linear", formula="albumin ~ ns(age, df = 3)")["splines"]
    slack = (rows.age.quantile(0.75) - rows.age.quantile(0.25)) / 100
    assert spline["knots"] == pytest.approx(list(rows.age.quantile([1 / 3, 2 / 3])), abs=slack)
    low, high = spline["boundary_knots"]
    assert 3 < (rows.age < low).sum() < 8 and 3 < (rows.age > high).sum() < 8

    basis = f"cr(age, knots={spline['knots']}, lower_bound={low}, upper_bound={high})"
    reference = smf.ols(f"albumin ~ 0 + {basis}", rows).fit()
    assert lab.result()["log_likelihood"] == pytest.approx(reference.llf)
    curve = pd.read_csv(lab.out / "splines.csv")
    fitted = reference.predict({"age": [*curve.x, spline["reference"]]}).to_numpy()
    assert list(curve.estimate) == pytest.approx(list(fitted[:-1] - fitted[-1]), abs=1e-8)


def test_predict_follows_the_new_terms_and_families(lab, references):
    folder, cases = references
    predicting = {name: case for name, case in cases.items() if "predictions" in case}
    for name, case in predicting.items():
        simulate(lab, folder / case["file"], **case["flags"])
        model = ["--model", lab.out / "result.json", "--data", folder / case["file"]]
        table = pd.read_csv(io.StringIO(lab.start("predict", *model).expect(0).out))
        ours = table.filter(like="probability") if "probability" in "".join(table) else table
        assert ours.to_numpy().squeeze() == pytest.approx(np.array(case["predictions"]), 1e-4), name
    assert len(predicting) >= 6


def test_a_site_that_sits_out_stays_until_the_end_and_is_named(lab, references):
    rows = pd.read_csv(references[0] / "births.csv")
    parts = {"large": rows[:170], "small": rows[170:175], "young": rows[rows.age < 18]}
    job = ["--model", "linear", "--formula", "bwt ~ lwt", "--subset", "age >= 18", "--agents", 3]
    server = lab.server(*job, "--allow-refusals")
    files = [lab.write(f"{name}.csv", part.to_csv(index=False)) for name, part in parts.items()]
    clients = [lab.client(file) for file in files[1:]]
    server.await_log("sits out", times=2)
    server.kill()
    server = lab.server(*job, "--allow-refusals")
    for process in [lab.client(files[0]), *clients, server]:
        process.expect(0)
    result = lab.result()
    assert result["rows"] == (parts["large"].age >= 18).sum()
    absent = [(each["site"], each["refused"]) for each in result["sitting_out"]]
    assert absent == [("small", True), ("young", False)]
