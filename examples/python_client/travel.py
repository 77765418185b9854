"""The agent of examples/custom_client in Python. The two can share a run.

python travel.py 127.0.0.1:7451 south 4 -7 [TLS_DIR]
"""

import sys

import flexaladin
import numpy as np

server, name, east, north, *tls = sys.argv[1:]
home = np.array([float(east), float(north)])


def travel(x: flexaladin.Array) -> tuple[float, flexaladin.Array]:
    distance = float(np.sqrt(1 + (x - home) @ (x - home)))
    return distance, (x - home) / distance


objective = flexaladin.Objective(travel, initial_point=[0, 0])
result = flexaladin.run_agent(objective, server=server, name=name, tls=tls[0] if tls else None)
print(f"{result.status}: meet at {result.solution}")
