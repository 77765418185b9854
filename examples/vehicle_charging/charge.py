"""Ten vehicles charge overnight behind one feeder, as cheaply as its capacity allows.

    python charge.py [PROGRAM]        such as build/flexaladin, if it is not on the PATH

Each vehicle is a site, whose parameters are its power in each hour. Here they run in one call; a
real one would give its objective to `flexaladin.run_agent`. The numbers are made up.
"""

import sys
from dataclasses import dataclass

import flexaladin
import numpy as np
from scipy import optimize

HOURS = [f"{(18 + k) % 24:02}:00" for k in range(14)]
# For a kWh in each hour.
TARIFF = np.array([34, 36, 31, 26, 21, 17, 14, 12, 11, 11, 13, 17, 24, 30]) / 100
FEEDER_KW = 30
# The cost of an hour at p kW has WEAR p^2 added, for the battery.
WEAR = 0.002


@dataclass
class Vehicle:
    arrives: int
    leaves: int
    charger_kw: float
    needs_kwh: float

    def limits(self) -> flexaladin.Array:
        hour = np.arange(len(HOURS))
        return np.where((self.arrives <= hour) & (hour < self.leaves), self.charger_kw, 0.0)


FLEET = [
    Vehicle(0, 13, 7.4, 32),
    Vehicle(0, 12, 3.7, 24),
    Vehicle(1, 14, 11, 45),
    Vehicle(1, 7, 7.4, 20),
    Vehicle(2, 13, 3.7, 18),
    Vehicle(2, 14, 7.4, 28),
    Vehicle(3, 11, 11, 36),
    Vehicle(4, 14, 7.4, 15),
    Vehicle(5, 12, 3.7, 22),
    Vehicle(6, 13, 11, 30),
]


def cost(power: flexaladin.Array) -> tuple[float, flexaladin.Array]:
    return float(TARIFF @ power + WEAR * power @ power), TARIFF + 2 * WEAR * power


def objective_of(k: int, vehicle: Vehicle) -> flexaladin.Objective:
    # The fleet's power is at most the feeder's in each hour, and then a row for each vehicle, in
    # which the others have zeros, says that it gets its energy.
    own_row = np.eye(len(FLEET))[k]
    coupling = flexaladin.Coupling(
        matrix=np.vstack([np.eye(len(HOURS)), np.outer(own_row, np.ones(len(HOURS)))]),
        share=np.append(np.full(len(HOURS), FEEDER_KW / len(FLEET)), own_row * vehicle.needs_kwh),
        at_most=[True] * len(HOURS) + [False] * len(FLEET),
    )
    start = np.zeros(len(HOURS))
    return flexaladin.Objective(
        cost, start, lower=0, upper=vehicle.limits(), coupling=coupling, names=HOURS
    )


def pooled_cost() -> float:
    """The same problem in one place, by SciPy."""
    shape = len(FLEET), len(HOURS)

    def total(powers: flexaladin.Array) -> tuple[float, flexaladin.Array]:
        values, gradients = zip(*map(cost, powers.reshape(shape)), strict=True)
        return sum(values), np.concatenate(gradients)

    needs = [vehicle.needs_kwh for vehicle in FLEET]
    rows = [
        optimize.LinearConstraint(np.tile(np.eye(shape[1]), shape[0]), ub=FEEDER_KW),
        optimize.LinearConstraint(np.repeat(np.eye(shape[0]), shape[1], axis=1), needs, needs),
    ]
    limits = np.concatenate([vehicle.limits() for vehicle in FLEET])
    found = optimize.minimize(
        total, limits / 2, jac=True, bounds=optimize.Bounds(0, limits), constraints=rows, tol=1e-12
    )
    return float(found.fun)


result = flexaladin.run(
    {f"car{k}": objective_of(k, vehicle) for k, vehicle in enumerate(FLEET)},
    program=sys.argv[1] if len(sys.argv) > 1 else "flexaladin",
)
print("kW   ", *HOURS)
for name, power in {**result.solutions, "all": np.sum(list(result.solutions.values()), 0)}.items():
    print(f"{name:5}", *(f"{kw:5.1f}" for kw in power))
print("worth", *(f"{abs(price):5.2f}" for price in result.prices[: len(HOURS)]), "of one more kW")
print(f"{result.status} after {result.rounds} rounds, at a cost of {result.objective:.6f}")
print(f"SciPy, with all the vehicles in one place: {pooled_cost():.6f}")
