"""A workload for the Python package of any release: python_workload.py X Y.

It is the travel of examples/python_client from a home that the parameter `scale` stretches.
"""

import json
import os
import sys

import flexaladin
import numpy as np

params = json.loads(os.environ["FLEXALADIN_PARAMS"])
home = float(params["scale"]) * np.array(sys.argv[1:], dtype=float)


def travel(x):
    distance = np.sqrt(1 + (x - home) @ (x - home))
    return distance, float(params.get("error", 1)) * (x - home) / distance


objective = flexaladin.Objective(travel, initial_point=[0, 0])
link = {"server": os.environ["FLEXALADIN_SERVER"], "name": os.environ["FLEXALADIN_NAME"]}
print(flexaladin.run_agent(objective, **link).status)
