"""Fits through real processes, against statsmodels on the pooled rows."""

import json
import shutil

import numpy as np
import pytest
from harness import ROOT
from pooled import (
    DEMO,
    DEMO_FORMULA,
    FEW,
    FEW_JOB,
    PLANS,
    assert_is_demo_model,
    assert_matches,
    few_fit,
    fit,
    poisson_fit,
    read,
)

SAMPLES = ROOT / "tests" / "samples"
POISSON_RUN = ["--model", "poisson", "--formula", DEMO_FORMULA, "--site", *PLANS]


def test_demo_gives_the_pooled_table_and_model_while_answers_are_lost(lab):
    study = ["--study", DEMO / "study.toml", "--site", *PLANS]
    run = lab.run(*study, "--loss", 0.3, "--deadline", "auto").expect(0)
    table, model = (
        json.loads((lab.out / name / "result.json").read_text()) for name in ("baseline", "visits")
    )
    assert_is_demo_model(model)
    means = [each["mean"] for each in table["summary"] if each["variable"] == "visits"]
    assert means == pytest.approx(list(read(PLANS).groupby("coinsurance").visits.mean()))
    assert "Warning" not in run.out


def test_poisson_fit_is_the_pooled_one_and_warns_of_overdispersion(lab):
    run = lab.run(*POISSON_RUN, "--loss", 0.3, "--deadline", "200ms").expect(0, "missed: plan-")
    result = lab.result()
    assert_matches(result, poisson_fit())
    assert result["objective"] == pytest.approx(-poisson_fit().llf / result["rows"], rel=1e-12)
    ratio = (poisson_fit().model.fit(cov_type="HC0").bse / poisson_fit().bse).mean()
    assert f"robust standard errors are on average {ratio:.2g} times these" in run.out
    assert run.log.count(" round ") == result["rounds"]
    row = next(line for line in run.out.splitlines() if line.startswith("diseases"))
    shown = [float(cell) for cell in row.split()[1:3]]
    assert shown == pytest.approx(
        [poisson_fit().params.diseases, poisson_fit().bse.diseases], rel=1e-5
    )


def test_it_takes_a_handful_of_rounds_and_simulate_gives_the_same_bits(lab):
    lab.run(*POISSON_RUN).expect(0)
    real = lab.result()
    assert real["rounds"] <= 8
    lab.run(*POISSON_RUN, "--overwrite", command="simulate").expect(0)
    assert lab.result()["coefficients"] == real["coefficients"]


def test_linear_model_by_site_column_with_the_dot_and_missing_cells(lab):
    rows = read(PLANS)
    rows.loc[::7, "diseases"] = np.nan
    data = lab.write("all.csv", rows.to_csv(index=False, sep=";", na_rep="?"))
    job = ["--model", "linear", "--formula", "visits ~ ."]
    lab.run(*job, "--data", data, "--site-column", "coinsurance").expect(0)
    reference = fit("linear", "visits ~ deductible + limitation + diseases + health", rows)
    assert_matches(lab.result(), reference)
    assert lab.result()["rows_left_out"] == len(rows[::7])
    assert lab.result()["residual_std_error"] == pytest.approx(reference.scale**0.5)
    assert [site["name"] for site in lab.result()["sites"]] == ["0", "100", "25", "50", "95"]


def test_logistic_model_where_most_sites_see_one_class_and_are_polled_at_random(lab):
    rows = read(FEW).assign(seen=lambda rows: (rows.visits > 0).astype(int))
    formula = "seen ~ factor(coinsurance) + diseases + health"
    data = lab.write("all.csv", rows.to_csv(index=False))
    sites = ["--data", data, "--sites", 6, "--sort-by", "seen", "--participation", 0.6]
    lab.run("--model", "logistic", "--formula", formula, *sites).expect(0, "not polled")
    assert_matches(lab.result(), fit("logistic", formula, rows))


def test_ridge_penalises_coefficients_in_their_own_units_and_gives_no_standard_errors(lab):
    job = ["--model", "linear", "--formula", "visits ~ coinsurance + diseases", "--l2", 5]
    run = lab.run(*job, "--site", *FEW).expect(0)
    rows = read(FEW)
    x = np.column_stack([np.ones(len(rows)), rows.coinsurance, rows.diseases])
    b = np.linalg.solve(x.T @ x + len(rows) * np.diag([0, 5, 5]), x.T @ rows.visits)
    assert lab.estimates() == pytest.approx(b, rel=1e-9)
    objective = ((x @ b - rows.visits) ** 2).mean() / 2 + 2.5 * b[1:] @ b[1:]
    assert lab.result()["objective"] == pytest.approx(objective)
    assert "std error" not in run.out
    assert "std_error" not in lab.result()["coefficients"][0]


def test_clients_may_start_before_the_server(lab):
    clients = [lab.client(file) for file in FEW]
    for client in clients:
        client.await_log("cannot reach the coordinator")
    lab.server(*FEW_JOB, "--agents", 3).expect(0)
    for client in clients:
        client.expect(0, "converged")
    assert_matches(lab.result(), few_fit())


def test_job_file_and_checkpoint_of_version_1_still_open(lab):
    lab.out.mkdir()
    shutil.copy(SAMPLES / "v1" / "checkpoint", lab.out)
    run = lab.run("--config", SAMPLES / "v1" / "job.toml", "--site", *PLANS)
    run.expect(0, "resuming after round 2")
    assert "different data" not in run.log
    assert_matches(lab.result(), poisson_fit())


def test_result_of_version_1_still_predicts(lab):
    done = lab.start("predict", "--model", SAMPLES / "v1" / "result.json", "--data", PLANS[1])
    expected = poisson_fit().predict(read(PLANS[1:2]))
    assert list(map(float, done.expect(0).out.split()[1:])) == pytest.approx(list(expected))
