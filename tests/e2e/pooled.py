"""The demo data, and statsmodels' fit of the pooled rows."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from harness import ROOT

DEMO = ROOT / "examples" / "randhie"
PLANS = sorted(DEMO.glob("plan-*.csv"))
DEMO_FORMULA = "visits ~ factor(coinsurance) + deductible + limitation + diseases + health"
# Three small sites, for tests of the network.
FEW = [DEMO / f"plan-{plan}.csv" for plan in (100, 50, 95)]
FEW_JOB = ["--model", "poisson", "--formula", "visits ~ coinsurance + diseases + health"]

# A job for examples/workload and its twins.
RIDGE = ["--model", "custom", "--workload", "ridge", "--param", "y=visits", "x=diseases"]


def ridge_fit(penalty, files=FEW):
    rows = read(files)
    inputs = np.column_stack([np.ones(len(rows)), rows.diseases])
    gram = inputs.T @ inputs + np.diag([0, penalty * len(rows)])
    return list(np.linalg.solve(gram, inputs.T @ rows.visits))


def read(files):
    return pd.concat([pd.read_csv(file, na_values="?") for file in files], ignore_index=True)


def fit(model, formula, rows):
    formula = formula.replace("factor(", "C(")
    if model == "linear":
        return smf.ols(formula, rows).fit()
    family = {"logistic": sm.families.Binomial, "poisson": sm.families.Poisson}[model]()
    return smf.glm(formula, rows, family=family).fit(tol=1e-13)


def r_name(name):
    name = re.sub(r"\[(?:T\.)?(.*?)\]", r"\1", name).replace("C(", "factor(")
    return "(Intercept)" if name == "Intercept" else name


def assert_matches(result, reference):
    assert (result["status"], result["rows"]) == ("converged", reference.nobs)
    got = {coefficient["name"]: coefficient for coefficient in result["coefficients"]}
    assert got.keys() == set(map(r_name, reference.params.index))
    for name, estimate in reference.params.items():
        ours, error = got[r_name(name)], reference.bse[name]
        assert ours["estimate"] == pytest.approx(estimate, abs=1e-6 * error)
        assert ours["std_error"] == pytest.approx(error, rel=1e-6)
        assert ours["statistic"] == pytest.approx(reference.tvalues[name], rel=1e-5, abs=1e-6)
        assert ours["p_value"] == pytest.approx(reference.pvalues[name], rel=1e-3, abs=1e-300)
        interval = list(reference.conf_int().loc[name])
        assert [ours["conf_low"], ours["conf_high"]] == pytest.approx(interval, abs=1e-5 * error)


def assert_is_demo_model(result):
    """statsmodels has the estimates. Its sandwich has another bread than R's, so that is here."""
    model = smf.negativebinomial(DEMO_FORMULA.replace("factor(", "C("), read(PLANS))
    fitted = model.fit(np.append(poisson_fit().params, 1), method="newton", disp=False)
    alpha, mean = fitted.params.iloc[-1], fitted.predict()
    bread = np.linalg.inv(model.exog.T * (mean / (1 + alpha * mean)) @ model.exog)
    scores = model.exog.T * ((model.endog - mean) / (1 + alpha * mean))
    errors = np.sqrt(np.diag(bread @ scores @ scores.T @ bread))
    assert (result["status"], result["theta"]) == ("converged", pytest.approx(1 / alpha))
    got = {each["name"]: (each["estimate"], each["std_error"]) for each in result["coefficients"]}
    for name, error in zip(fitted.params.index[:-1], errors, strict=True):
        assert got[r_name(name)] == pytest.approx((fitted.params[name], error), rel=1e-6)


@cache
def poisson_fit():
    return fit("poisson", DEMO_FORMULA, read(PLANS))


@cache
def few_fit():
    return fit("poisson", FEW_JOB[-1], read(FEW))
