"""Distributed nonlinear model predictive control, in closed loop.

    python oscillators.py [--program build/flexaladin] [--loss 0.3] [--step-deadline 200ms]

Four Van der Pol oscillators are joined in a chain by springs, and each has a controller of its own
that must bring it to rest. A controller plans its own force over a horizon, and shares only the
planned positions. All four solve that problem together, apply the first force, and solve again.

Here they run in one call, beside a simulated plant. A real one would give its objective to
`flexaladin.run_agent`, and the coordinator would be
`flexaladin server --model custom --agents 4 --steps 40 --step-deadline 200ms`.
"""

import argparse
import statistics
import threading
import time
from typing import Any

import casadi
import flexaladin
import numpy as np

HORIZON = 20
SAMPLING_TIME = 0.2
MOST_FORCE = 1.5
# Each oscillator's position and speed.
START = np.array([[1.0, 0.0], [-0.4, 0.4], [0.3, -0.3], [-0.9, 0.2]])


def neighbours_of(k: int) -> list[int]:
    return [j for j in (k - 1, k + 1) if 0 <= j < len(START)]


def advance(state: Any, force: Any, neighbours: list[Any]) -> Any:
    """The state one sampling time later, by Runge-Kutta, with the neighbours' positions held."""

    def rate(at: Any) -> Any:
        position, speed = at[0], at[1]
        springs = sum(0.5 * (q - position) + 0.1 * (q - position) ** 3 for q in neighbours)
        return casadi.vertcat(speed, (1 - position**2) * speed - position + springs + force)

    k1 = rate(state)
    k2 = rate(state + SAMPLING_TIME / 2 * k1)
    k3 = rate(state + SAMPLING_TIME / 2 * k2)
    k4 = rate(state + SAMPLING_TIME * k3)
    return state + SAMPLING_TIME / 6 * (k1 + 2 * k2 + 2 * k3 + k4)


class Plant:
    """The real oscillators. Time moves on once every controller has applied its force."""

    def __init__(self) -> None:
        self.states = [START]
        self.forces = np.zeros(len(START))
        self.times: list[float] = []
        self._applied = threading.Barrier(len(START), self._move)
        now, forces = casadi.SX.sym("now", *START.shape), casadi.SX.sym("forces", len(START))
        moved = [
            advance(now[k, :].T, forces[k], [now[j, 0] for j in neighbours_of(k)])
            for k in range(len(START))
        ]
        self._dynamics = casadi.Function("plant", [now, forces], [casadi.horzcat(*moved).T])

    def _move(self) -> None:
        self.states.append(self._dynamics(self.states[-1], self.forces).full())
        self.times.append(time.perf_counter())

    def apply(self, k: int, force: float) -> flexaladin.Array:
        """Gives the oscillator's next measurement."""
        self.forces[k] = force
        self._applied.wait(timeout=60)
        return np.array(self.states[-1][k])


class Controller:
    def __init__(self, k: int, plant: Plant) -> None:
        self.k, self.plant = k, plant
        self.steps: list[flexaladin.AgentResult] = []
        # A column for each instant: force, speed, position, and the neighbours' positions.
        self.plan = casadi.SX.sym("plan", 3 + len(neighbours_of(k)), HORIZON + 1)
        forces, speeds, *positions = casadi.vertsplit(self.plan)
        states, measured = casadi.vertcat(positions[0], speeds), casadi.SX.sym("measured", 2)
        gaps = [states[:, 0] - measured] + [
            states[:, t + 1] - advance(states[:, t], forces[t], [q[t] for q in positions[1:]])
            for t in range(HORIZON)
        ]
        # The actuator's power is limited too.
        powers = (forces * speeds).T
        cost = (
            casadi.sumsqr(states) + 0.1 * casadi.sumsqr(forces) + 10 * casadi.sumsqr(states[:, -1])
        )
        problem = {
            "x": casadi.vec(self.plan),
            "p": measured,
            "f": cost,
            "g": casadi.vertcat(*gaps, powers),
        }
        names = [f"position {j + 1}" for j in (k, *neighbours_of(k))]
        self.solver = flexaladin.nlpsol(problem, shared=dict(zip(names, positions, strict=True)))

    def objective(
        self, measured: flexaladin.Array, guess: flexaladin.Array
    ) -> flexaladin.Objective:
        most = np.full(self.plan.shape, np.inf)
        most[0] = MOST_FORCE
        limits = np.r_[np.zeros(2 * HORIZON + 2), np.ones(HORIZON + 1)]
        return self.solver(
            x0=guess, p=measured, lbx=-most, ubx=most, lbg=-limits, ubg=limits, on_step=self.on_step
        )

    def on_step(self, result: flexaladin.AgentResult) -> flexaladin.Objective:
        """Applies the first force, and starts the next step from the rest of the plan."""
        self.steps.append(result)
        plan = result.solution.reshape(self.plan.shape, order="F")
        measured = self.plant.apply(self.k, plan[0, 0])
        return self.objective(measured, np.c_[plan[:, 1:], plan[:, -1]])


def main() -> None:
    parser = argparse.ArgumentParser(description="Four oscillators under distributed control.")
    parser.add_argument("--program", default="flexaladin")
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--step-deadline", default="200ms")
    parser.add_argument("--loss", type=float, default=0)
    options = vars(parser.parse_args())
    plant = Plant()
    controllers = [Controller(k, plant) for k in range(len(START))]
    first = [each.objective(START[each.k], np.zeros(each.plan.shape)) for each in controllers]
    flexaladin.run(first, **options)

    steps = controllers[0].steps
    print("step  status     rounds  planned cost  positions after it")
    for step, state in zip(steps, plant.states[1:], strict=True):
        positions = " ".join(f"{position:6.3f}" for position in state[:, 0])
        print(
            f"{step.step:4}  {step.status:10} {step.rounds:6} {step.objective:13.6f}  {positions}"
        )
    print(f"largest position or speed at the end: {abs(plant.states[-1]).max():.2g}")
    if len(steps) > 1:
        rounds = statistics.median(step.rounds for step in steps[1:])
        seconds = np.median(np.diff(plant.times))
        print(f"a warm step takes {rounds:g} rounds and {1000 * seconds:.0f} ms, as medians")


if __name__ == "__main__":
    main()
