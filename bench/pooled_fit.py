"""Reads CSV files with polars and fits their pooled rows: pooled_fit.py glum|sklearn L2 FILE...

The outcome is y. Each solver imports only what it needs, since whole processes are timed.
"""

import json
import sys

import polars as pl


def with_glum(table: pl.DataFrame) -> dict[str, object]:
    """Poisson regression with standard errors, of which it gives the first. g stays a factor."""
    from glum import GeneralizedLinearRegressor

    # glum 3.4 cannot take its errors from a frame of polars 2.
    x, counts = table.drop("y").cast({"g": pl.Categorical}).to_pandas(), table["y"].to_numpy()
    model = GeneralizedLinearRegressor(family="poisson", alpha=0, drop_first=True)
    model.fit(x, counts)
    errors = model.std_errors(x, counts, robust=False, expected_information=True, dispersion=1)
    return {"rounds": int(model.n_iter_), "estimate": model.coef_[0], "std_error": errors[1]}


def with_sklearn(table: pl.DataFrame, l2: float) -> dict[str, object]:
    """Logistic regression. Its tolerance is loose, and the caller checks that it is enough."""
    from sklearn.linear_model import LogisticRegression

    model = LogisticRegression(C=1 / (l2 * len(table)), solver="newton-cholesky", tol=1e-6)
    # It is quicker with rows in one piece, even counting the copy.
    model.fit(table.drop("y").to_numpy(order="c"), table["y"].to_numpy())
    return {"rounds": int(model.n_iter_[0]), "coefficients": [*model.intercept_, *model.coef_[0]]}


solver, penalty, *files = sys.argv[1:]
pooled = pl.concat([pl.read_csv(file) for file in files])
print(json.dumps(with_glum(pooled) if solver == "glum" else with_sklearn(pooled, float(penalty))))
