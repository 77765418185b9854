"""quadratic_agent.cc in Python: python_agent.py SERVER NAME DIMENSION CENTER [FAULT]."""

import sys

import flexaladin
import numpy as np

server, name, dimension, center, *fault = sys.argv[1:]
n = int(dimension)
hessian = np.eye(n) + 1 / n


def evaluate(x):
    if fault == ["raise"]:
        raise KeyError("Smith")
    gradient = hessian @ (x - float(center))
    return gradient @ (x - float(center)) / 2, gradient[: -1 if fault == ["short"] else n]


def logged_hessian(_x):
    print("computing a Hessian", file=sys.stderr)
    return hessian


objective = flexaladin.Objective(
    evaluate, np.zeros(n), None if fault == ["quiet"] else logged_hessian
)
print(*flexaladin.run_agent(objective, server=server, name=name).solution)
