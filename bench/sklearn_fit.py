"""Times scikit-learn on pooled rows, in a process of its own: sklearn_fit.py FOLDER L2."""

import json
import sys
import time

import numpy as np
from datasets import mean_loss
from sklearn.linear_model import LogisticRegression
from threadpoolctl import threadpool_info

x, events = (np.load(f"{sys.argv[1]}/{name}.npy") for name in ("x", "events"))
l2 = float(sys.argv[2])
# This tolerance is loose, and the caller checks that it is enough.
model = LogisticRegression(C=1 / (l2 * len(x)), solver="newton-cholesky", tol=1e-6)
start = time.perf_counter()
model.fit(x, events)
seconds = time.perf_counter() - start
objective = mean_loss(model.decision_function(x), events) + l2 / 2 * (model.coef_**2).sum()
kernel = next((pool["architecture"] for pool in threadpool_info() if "architecture" in pool), "?")
steps = int(model.n_iter_[0])
print(json.dumps({"seconds": seconds, "objective": objective, "kernel": kernel, "steps": steps}))
