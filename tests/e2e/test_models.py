"""The statistical models and formulas, against statsmodels and NIST, and their predictions."""

import io

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from pooled import FEW, assert_matches, fit, r_name, read
from scipy.stats import mannwhitneyu


@pytest.fixture
def rows():
    rows = read(FEW)
    engine = np.random.default_rng(1)
    return rows.assign(
        seen=np.where(rows.visits > 0, "yes", "no"),
        years=engine.uniform(0.5, 2, len(rows)),
        wait=np.ceil(engine.exponential(20 / (1 + rows.diseases / 10))),
    )


def run(lab, rows, model, formula, *flags):
    sites = ["--data", lab.write("all.csv", rows.to_csv(index=False)), "--site-column"]
    job = ["--model", model, "--formula", formula, "--loss", 0.3, "--deadline", "auto"]
    return lab.run(*job, *sites, "coinsurance", "--overwrite", *flags)


def predict(lab, rows, code=0, *texts):
    data = lab.write("new.csv", rows.to_csv(index=False))
    done = lab.start("predict", "--model", lab.out / "result.json", "--data", data)
    return done.expect(code, *texts)


def predictions(lab, rows, *texts):
    return pd.read_csv(io.StringIO(predict(lab, rows, 0, *texts).out))


def column(lab, field):
    return [coefficient[field] for coefficient in lab.result()["coefficients"]]


def test_poisson_rates_with_an_offset_and_an_interaction(lab, rows):
    run(lab, rows, "poisson", "visits ~ health * diseases + offset(log(years))").expect(0)
    reference = smf.glm(
        "visits ~ health * diseases", rows, family=sm.families.Poisson(), exposure=rows.years
    ).fit(tol=1e-13)
    result = lab.result()
    assert_matches(result, reference)
    assert [result["log_likelihood"], result["deviance"], result["aic"]] == pytest.approx(
        [reference.llf, reference.deviance, reference.aic], rel=1e-9
    )
    assert result["null_deviance"] == pytest.approx(reference.null_deviance, rel=1e-8)
    names = column(lab, "name")
    covariance = reference.cov_params().rename(index=r_name, columns=r_name).loc[names, names]
    assert np.array(result["covariance"]) == pytest.approx(covariance.to_numpy(), rel=1e-5)
    assert result["ratio_name"] == "rate ratio"
    assert column(lab, "ratio_low") == pytest.approx(np.exp(column(lab, "conf_low")))
    predicted = predictions(lab, rows, "RMSE").prediction
    assert list(predicted) == pytest.approx(list(reference.fittedvalues))


def test_linear_model_without_an_intercept_counts_its_variance_in_the_aic(lab, rows):
    formula = "visits ~ health + diseases - 1"
    run(lab, rows, "linear", formula).expect(0)
    reference = fit("linear", formula, rows)
    assert_matches(lab.result(), reference)
    assert lab.result()["aic"] == pytest.approx(reference.aic + 2)
    predict(lab, rows, 0, f"RMSE {np.sqrt(np.mean(reference.resid**2)):.6g}")


def test_text_outcome_names_its_event_and_predicts_row_for_row(lab, rows):
    done = run(lab, rows, "logistic", "seen ~ diseases + health").expect(0)
    assert "The event is seen = 'yes'" in done.out
    event = rows.seen == "yes"
    reference = fit("logistic", "event ~ diseases + health", rows.assign(event=event.astype(int)))
    assert_matches(lab.result(), reference)

    chance = reference.fittedvalues
    auc = mannwhitneyu(chance[event], chance[~event]).statistic / event.sum() / (~event).sum()
    predict(lab, rows, 0, f"accuracy {((chance > 0.5) == event).mean():.4f}, AUC {auc:.4f}")
    new = rows[["health", "diseases"]].head(4).copy()
    new.loc[1, "diseases"] = np.nan
    expected = [chance[0], np.nan, chance[2], chance[3]]
    assert list(predictions(lab, new).probability) == pytest.approx(expected, nan_ok=True)
    predict(lab, new.assign(health="superb"), 1, "line 2", "'health'", "no such level", "superb")
    predict(lab, new[["health"]], 1, "no column 'diseases'")


def test_multinomial(lab, rows):
    run(lab, rows, "multinomial", "health ~ diseases + limitation").expect(0)
    codes = rows.health.astype("category").cat.codes
    reference = sm.MNLogit(codes.values, sm.add_constant(rows[["diseases", "limitation"]].values))
    reference = reference.fit(tol=1e-13, disp=False)
    assert column(lab, "name")[:2] == ["fair:(Intercept)", "fair:diseases"]
    assert lab.estimates() == pytest.approx(reference.params.ravel("F"), rel=1e-6)
    assert column(lab, "std_error") == pytest.approx(reference.bse.ravel("F"), rel=1e-6)
    chances = predictions(lab, rows, "accuracy").filter(like="probability").values
    assert chances == pytest.approx(reference.predict(), abs=1e-8)


def test_cox_is_stratified_by_site_with_efrons_ties(lab, rows):
    run(lab, rows, "cox", "Surv(wait, seen) ~ diseases + limitation").expect(0)
    x = rows[["diseases", "limitation"]]
    model = sm.PHReg(rows.wait, x, rows.seen == "yes", strata=rows.coinsurance, ties="efron")
    reference = model.fit()
    assert lab.estimates() == pytest.approx(reference.params, rel=1e-6)
    assert column(lab, "std_error") == pytest.approx(reference.bse, rel=1e-6)
    assert lab.result()["log_likelihood"] == pytest.approx(reference.llf)
    expected = ((x - x.mean()) @ reference.params).values
    got = predictions(lab, rows, "concordance").linear_predictor.values
    assert got == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("l2", [0, 0.3])
def test_lasso_and_elastic_net_meet_their_optimality_conditions_with_exact_zeros(lab, rows, l2):
    names, l1 = ["diseases", "limitation", "years", "wait"], 0.04
    run(lab, rows, "linear", "visits ~ " + "+".join(names), "--l1", l1, "--l2", l2).expect(0)
    b, x = np.array(lab.estimates()), sm.add_constant(rows[names]).values
    slope = x.T @ (x @ b - rows.visits) / len(rows) + l2 * b * (np.arange(5) > 0)
    assert 0 < (b == 0).sum() < 4
    assert slope[b != 0] == pytest.approx([0, *(-l1 * np.sign(b[b != 0][1:]))], abs=1e-8)
    assert (abs(slope[b == 0]) < l1).all()


def test_longley_over_two_sites_matches_nists_certified_values(lab):
    data = lab.write("longley.csv", sm.datasets.longley.load_pandas().data.to_csv(index=False))
    job = ["--model", "linear", "--formula", "TOTEMP ~ .", "--min-rows", 8]
    lab.run(*job, "--data", data, "--sites", 2).expect(0)
    certified = [
        (-3482258.63459582, 890420.383607373),
        (15.0618722713733, 84.9149257747669),
        (-0.0358191792925910, 0.0334910077722432),
        (-2.02022980381683, 0.488399681651699),
        (-1.03322686717359, 0.214274163161675),
        (-0.0511041056535807, 0.226073200069370),
        (1829.15146461355, 455.478499142212),
    ]
    got = np.column_stack([lab.estimates(), column(lab, "std_error")])
    assert got == pytest.approx(np.array(certified), rel=1e-9)


def test_a_site_saves_the_model_and_keeps_its_own_rules(lab):
    server = lab.server("--model", "linear", "--formula", "visits ~ diseases", "--agents", 2)
    saved = lab.folder / "model.json"
    client = lab.client(FEW[0], "--save", saved)
    server.await_log("joined")
    lab.client(FEW[1], "--allow-columns", "visits,health").expect(1, "--allow-columns", "diseases")
    lab.client(FEW[1], "--disclosure", "strict")
    server.expect(0, "--allow-columns does not list column 'diseases'")
    client.expect(0)
    assert "plan-50" not in saved.read_text()
    outputs = [
        lab.start("predict", "--model", model, "--data", FEW[2]).expect(0).out
        for model in (saved, lab.out / "result.json")
    ]
    assert outputs[0] == outputs[1]
    assert outputs[0].count("\n") == len(read(FEW[2:])) + 1
