"""The analyses of three kinds of paper against R. paper_references.R has the studies."""

import json

import pandas as pd
import pytest
from answers import differences, study_file
from harness import ROOT, call

STUDIES = ["treatments", "survival", "infections", "prediction", "imputation"]
# These show the analyst one site's numbers, so they cannot be masked.
BY_SITE = ["validation", "decisions", "path"]


@pytest.fixture(scope="module")
def references(tmp_path_factory):
    folder = tmp_path_factory.mktemp("papers")
    call("Rscript", ROOT / "tests/e2e/paper_references.R", folder)
    return folder, json.loads((folder / "studies.json").read_text())


def sites(file):
    return ["--data", file, "--site-column", "centre"]


def result_of(lab, analysis):
    return json.loads((lab.out / analysis / "result.json").read_text())


def check(lab, references, name, *flags, command="simulate", without=(), approximate=()):
    folder, studies = references
    cases = {key: case for key, case in studies[name]["analyses"].items() if key not in without}
    text = study_file([case["flags"] for case in cases.values()], studies[name]["derived"])
    study = ["--study", lab.write("study.toml", text), *sites(folder / f"{name}.csv")]
    lab.run(*study, *flags, command=command).expect(0)
    for key, case in cases.items():
        result = result_of(lab, key)
        assert ("approximate" in str(result["warnings"])) == (key in approximate), key
        within = 0.03 if key in approximate else case["within"]
        assert not differences(result, case["answer"], within), key


@pytest.mark.parametrize("name", STUDIES)
def test_each_matches_r_through_lost_answers_and_restarts(lab, references, name):
    check(lab, references, name, "--random-faults")


@pytest.mark.parametrize("name", STUDIES)
def test_each_matches_r_when_masked(lab, references, name):
    check(lab, references, name, "--secure-aggregation", "--random-faults", without=BY_SITE)


@pytest.mark.parametrize("name", ["treatments", "survival", "prediction", "imputation"])
def test_each_matches_r_under_strict_rules(lab, references, name):
    # In these, some site has a step or a bin of one or two rows, which it joins with another.
    approximate = ["curves", "hazard", "decisions"]
    check(lab, references, name, "--disclosure", "strict", approximate=approximate)


def test_strict_rules_move_a_common_baseline_s_fit_little_even_with_daily_steps(lab, references):
    def coefficients(rules):
        job = ["--model", "cox", "--formula", "Surv(dtime, death) ~ age + chemo", "--ph-test"]
        job += ["--baseline", "common", "--time-step", 1, "--disclosure", rules, "--overwrite"]
        lab.run(*job, *sites(references[0] / "treatments.csv"), command="simulate").expect(0)
        return lab.result()["coefficients"]

    for exact, near in zip(coefficients("basic"), coefficients("strict"), strict=True):
        assert 0 < abs(exact["estimate"] - near["estimate"]) < exact["std_error"] / 10


@pytest.mark.parametrize("name", ["treatments", "survival"])
def test_each_matches_r_through_a_hub_over_grpc(lab, references, name):
    check(lab, references, name, "--loss", 0.2, "--deadline", "auto", command="run")


def test_an_analysis_is_redone_and_fails_with_the_one_that_it_rests_on(lab, references):
    def run(propensity):
        analyses = [
            {"name": "chance", "model": "logistic", "formula": propensity},
            {"name": "weighted", "model": "linear", "formula": "death ~ chemo", "weights": "w"},
            {"name": "plain", "model": "linear", "formula": "death ~ chemo"},
        ]
        derived = {"w": "ifelse(chemo == 1, 1 - predict(chance), predict(chance))"}
        study = lab.write("study.toml", study_file(analyses, derived))
        return lab.run("--study", study, *sites(references[0] / "treatments.csv"))

    def repeated():
        return [result_of(lab, name)["repeated"] for name in ("chance", "weighted", "plain")]

    run("chemo ~ age").expect(0)
    first = result_of(lab, "weighted")["coefficients"]
    run("chemo ~ age").expect(0)
    assert repeated() == [True, True, True]
    run("chemo ~ age + nodes").expect(0)
    assert repeated() == [False, False, True]
    assert result_of(lab, "weighted")["coefficients"] != first
    run("chemo ~ weight").expect(1)
    assert "'chance'" in (lab.out / "weighted/error.txt").read_text()
    assert not (lab.out / "weighted/result.json").exists() and result_of(lab, "plain")


def test_a_site_s_rules_judge_the_columns_behind_a_derived_one(lab, references):
    job = ["--model", "linear", "--formula", "death ~ older", "--derived", "older=age > 60"]
    rules = ["--allow-columns", "death,older"]
    lab.run(*job, *rules, *sites(references[0] / "treatments.csv")).expect(1, "'age'")


def test_the_seed_repeats_an_imputation(lab, references):
    def estimates(*flags):
        job = ["--model", "logistic", "--formula", "rel ~ histol + age", "--impute", 3, *flags]
        file = references[0] / "imputation.csv"
        lab.run(*job, *sites(file), "--overwrite", command="simulate").expect(0)
        return [each["estimate"] for each in lab.result()["coefficients"]]

    first = estimates("--seed", 1)
    assert estimates("--seed", 1, "--random-faults") == pytest.approx(first, rel=1e-6)
    assert estimates("--seed", 2) != pytest.approx(first, rel=1e-6)


def test_strict_refusals_name_every_site_and_the_term_to_coarsen(lab, references):
    rows = pd.read_csv(references[0] / "treatments.csv")
    rows["ward"] = rows.index % 2
    rows.loc[rows.groupby("centre").head(2).query("centre != 'c2'").index, "ward"] = 2
    job = ["--model", "linear", "--formula", "age ~ chemo + factor(ward)", "--disclosure", "strict"]
    run = lab.run(*job, *sites(lab.write("rows.csv", rows.to_csv(index=False))))
    run.expect(1, "sites 'c1', 'c3'", "refuses 'ward'", "coarsen")
