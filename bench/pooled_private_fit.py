"""Fits pooled rows with diffprivlib: pooled_private_fit.py ROWS.npz EPSILON RUNS.

The file has the events y, the features x, each from -1 to 1, and the greatest length of a row.
It prints the coefficients of each run, the intercept first, for each of several penalties.
"""

import json
import sys

import numpy as np
from diffprivlib.models import LogisticRegression

rows, epsilon, runs = np.load(sys.argv[1]), float(sys.argv[2]), int(sys.argv[3])
x, y, length = rows["x"], rows["y"], float(rows["length"])


def fit(inverse_penalty: float) -> list[float]:
    model = LogisticRegression(epsilon=epsilon, data_norm=length, C=inverse_penalty).fit(x, y)
    return [*model.intercept_, *model.coef_[0]]


print(json.dumps([[fit(each) for _ in range(runs)] for each in (0.01, 0.03, 0.1, 0.3, 1, 10)]))
