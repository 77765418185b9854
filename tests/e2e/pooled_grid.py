"""AC optimal power flow on a whole grid, by SciPy, with no code of the program's."""

import re

import numpy as np
from harness import ROOT
from scipy import optimize

EXAMPLE = ROOT / "examples/grid/three_areas.m"


def read_case(path=EXAMPLE):
    text = re.sub("%.*", "", path.read_text())
    return {
        name: np.array([row.split() for row in body.split(";")[:-1]], float)
        for name, body in re.findall(r"mpc\.(\w+) = \[(.*?)\]", text, re.S)
    }


def write_case(case, base=100):
    matrices = (
        f"mpc.{name} = [\n"
        + "".join(" ".join(map(repr, row)) + ";\n" for row in rows.tolist())
        + "];\n"
        for name, rows in case.items()
    )
    return f"mpc.baseMVA = {base};\n" + "".join(matrices)


def region_of(case, area):
    """What the operator of one area has: its buses and generators, and every branch at them."""
    bus = case["bus"][case["bus"][:, 6] == area]
    own = np.isin(case["gen"][:, 0], bus[:, 0])
    branch = case["branch"][np.isin(case["branch"][:, :2], bus[:, 0]).any(1)]
    return {"bus": bus, "gen": case["gen"][own], "branch": branch, "gencost": case["gencost"][own]}


def hourly_cost(row, power):
    numbers = row[4 : 4 + int(row[3]) * (2 if row[0] == 1 else 1)]
    return (
        np.interp(power, numbers[::2], numbers[1::2]) if row[0] == 1 else np.polyval(numbers, power)
    )


def solve_pooled(case):
    """Gives the cost, and the complex voltages and the flows in MVA into each branch's from end."""
    bus = case["bus"][case["bus"][:, 1] != 4]
    running = case["gen"][:, 7] > 0
    gen, costs = case["gen"][running], case["gencost"][running]
    line = case["branch"][
        (case["branch"][:, 10] > 0) & np.isin(case["branch"][:, :2], bus[:, 0]).all(1)
    ]
    at_from, at_to, at_gen = (
        1.0 * (each[:, None] == bus[:, 0]) for each in (*line.T[:2], gen[:, 0])
    )
    ratio = np.where(line[:, 8] == 0, 1, line[:, 8]) * np.exp(1j * np.radians(line[:, 9]))
    n, rated = len(bus), line[:, 5] > 0

    def state(x):
        voltage = x[n : 2 * n] * np.exp(1j * x[:n])
        ends = at_from @ voltage / ratio, at_to @ voltage
        impedance = line[:, 2] + 1j * line[:, 3]
        flows = [
            100 * a * np.conj((a - b) / impedance + 0.5j * line[:, 4] * a)
            for a, b in (ends, ends[::-1])
        ]
        real, reactive = 100 * x[2 * n :].reshape(2, -1)
        return voltage, flows, real + 1j * reactive

    def mismatch(x):
        voltage, flows, output = state(x)
        drawn = bus[:, 2] + 1j * bus[:, 3] + (bus[:, 4] - 1j * bus[:, 5]) * abs(voltage) ** 2
        rest = (output @ at_gen - drawn - flows[0] @ at_from - flows[1] @ at_to) / 100
        return np.r_[
            rest.real, rest.imag, x[:n][bus[:, 1] == 3] - np.radians(bus[bus[:, 1] == 3, 8])
        ]

    def room(x):
        return np.concatenate([1 - abs(flow[rated]) / line[rated, 5] for flow in state(x)[1]])

    lower = np.r_[np.full(n, -2), bus[:, 12], gen[:, 9] / 100, gen[:, 4] / 100]
    upper = np.r_[np.full(n, 2), bus[:, 11], gen[:, 8] / 100, gen[:, 3] / 100]
    found = optimize.minimize(
        lambda x: sum(map(hourly_cost, costs, state(x)[2].real)) / 1e4,
        (lower + upper) / 2,
        jac="3-point",
        method="SLSQP",
        bounds=optimize.Bounds(lower, upper),
        constraints=[{"type": "eq", "fun": mismatch}, {"type": "ineq", "fun": room}],
        options={"ftol": 1e-13, "maxiter": 500},
    )
    assert abs(mismatch(found.x)).max() < 1e-9 and room(found.x).min() > -1e-9
    voltage, flows, _ = state(found.x)
    return 1e4 * found.fun, voltage, flows[0]
