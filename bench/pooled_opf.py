"""AC optimal power flow in CasADi, for IPOPT: a whole MATPOWER case, or one region of it.

    python pooled_opf.py CASE.m     prints the cost, and IPOPT's iterations and seconds, as JSON

It reads polynomial costs only, as PGLib-OPF has them.
"""

import json
import re
import sys
import time
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
QUIET = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}


class Problem(NamedTuple):
    nlp: dict[str, Any]
    # The arguments of CasADi's solver.
    given: dict[str, Array]
    # The buses whose angles, and then whose voltages, are the first variables.
    buses: Array


def read_case(path: Path) -> dict[str, Array]:
    text = re.sub("%.*", "", path.read_text())
    case = {
        name: np.array([row.split() for row in body.split(";")[:-1]], float)
        for name, body in re.findall(r"mpc\.(bus|gen|branch|gencost) = \[(.*?)\]", text, re.S)
    }
    running = case["gen"][:, 7] > 0
    return {
        "base": np.array(re.findall(r"baseMVA = ([\d.]+)", text)[0], float),
        "bus": case["bus"],
        "gen": case["gen"][running],
        "gencost": case["gencost"][running],
        "branch": case["branch"][case["branch"][:, 10] > 0],
    }


def region_problem(case: dict[str, Array], own: Array) -> Problem:
    """For the buses with these numbers, from a flat start."""
    base, bus = float(case["base"]), case["bus"][np.isin(case["bus"][:, 0], own)]
    line = case["branch"][np.isin(case["branch"][:, :2], own).any(1)]
    here = np.isin(case["gen"][:, 0], own)
    gen, cost = case["gen"][here], case["gencost"][here]
    buses = np.r_[bus[:, 0], np.setdiff1d(line[:, :2], own)]
    place = {number: k for k, number in enumerate(buses)}
    n, copies = len(bus), len(buses) - len(bus)
    angle, voltage = (casadi.SX.sym(name, len(buses)) for name in ("angle", "voltage"))
    real, reactive = (casadi.SX.sym(name, len(gen)) for name in ("real", "reactive"))

    def places(numbers: Array) -> list[int]:
        return [place[number] for number in numbers]

    def added_up(numbers: Array, values: Any) -> Any:
        pattern = casadi.Sparsity.triplet(n, len(numbers), places(numbers), range(len(numbers)))
        return casadi.DM(pattern, 1) @ values

    squares = voltage[:n] ** 2
    balances = [
        (squares * bus[:, 4] + bus[:, 2]) / base - added_up(gen[:, 0], real),
        (bus[:, 3] - squares * bus[:, 5]) / base - added_up(gen[:, 0], reactive),
    ]
    series = 1 / (line[:, 2] + 1j * line[:, 3])
    ratio = np.where(line[:, 8] == 0, 1, line[:, 8]) * np.exp(1j * np.radians(line[:, 9]))
    shunted = series + 0.5j * line[:, 4]
    loadings = []
    for end, to_near, to_far in (
        (0, shunted / abs(ratio) ** 2, -series / ratio.conj()),
        (1, shunted, -series / ratio),
    ):
        ours = np.isin(line[:, end], own)
        near, far = places(line[ours, end]), places(line[ours, 1 - end])
        y, m, rating = to_near[ours], to_far[ours], line[ours, 5] / base
        across, both = angle[near] - angle[far], voltage[near] * voltage[far]
        cos, sin = both * casadi.cos(across), both * casadi.sin(across)
        p = voltage[near] ** 2 * y.real + cos * m.real + sin * m.imag
        q = -(voltage[near] ** 2) * y.imag + sin * m.real - cos * m.imag
        balances = [
            total + added_up(line[ours, end], flow)
            for total, flow in zip(balances, (p, q), strict=True)
        ]
        loadings.append((p**2 + q**2) / np.where(rating > 0, rating**2, np.inf))
    flows = sum(each.numel() for each in loadings)
    spreads = angle[places(line[:, 0])] - angle[places(line[:, 1])]
    total = casadi.SX(0)
    for power in range(cost.shape[1] - 4):
        total += casadi.dot(casadi.DM(cost[:, -1 - power]), (base * real) ** power)

    free, turns = np.full(copies, np.inf), np.where(bus[:, 1] == 3, 0, np.inf)
    least, most = gen[:, [9, 4]].T.ravel() / base, gen[:, [8, 3]].T.ravel() / base
    nlp = {
        "x": casadi.vertcat(angle, voltage, real, reactive),
        "f": total,
        "g": casadi.vertcat(*balances, *loadings, spreads),
    }
    given = {
        "x0": np.r_[np.zeros(len(buses)), np.ones(len(buses)), (least + most) / 2],
        "lbx": np.r_[-turns, -free, bus[:, 12], -free, least],
        "ubx": np.r_[turns, free, bus[:, 11], free, most],
        "lbg": np.r_[np.zeros(2 * n), np.full(flows, -np.inf), np.radians(line[:, 11])],
        "ubg": np.r_[np.zeros(2 * n), np.ones(flows), np.radians(line[:, 12])],
    }
    return Problem(nlp, given, buses)


def main() -> None:
    case = read_case(Path(sys.argv[1]))
    problem = region_problem(case, case["bus"][:, 0])
    solver = casadi.nlpsol("pooled", "ipopt", problem.nlp, QUIET)
    start = time.perf_counter()
    cost = float(solver(**problem.given)["f"])
    seconds = time.perf_counter() - start
    print(
        json.dumps({"cost": cost, "iterations": solver.stats()["iter_count"], "seconds": seconds})
    )


if __name__ == "__main__":
    main()
