"""Finds a step that suits a parameter, in any units. It follows client/solver/probe.cc."""

import math
from dataclasses import dataclass

import numpy as np

from flexaladin._checked import Checked, Sample
from flexaladin._objective import Array

# An effect within this factor of the target will do, and a step changes by at most the second.
_WINDOW, _LEAP = 1e3, 1e4
_MOST_TRIES = 12


def ratio(top: float, bottom: float) -> float:
    """With infinity or NaN in place of ZeroDivisionError."""
    return float(np.divide(top, bottom))


@dataclass(frozen=True)
class Probe:
    """What three equally spaced samples along one parameter show."""

    step: float
    # The Hessian's column.
    column: Array
    # The first and second differences of the gradient's entry, from end to end.
    change: float
    bend: float
    # The slope of the values minus that entry, by Simpson's rule.
    slope_error: float
    # The most by which the trapezoid rule misses the change in value over one step.
    mismatch: float

    @property
    def effect(self) -> float:
        """The part of the change in value that is due to curvature."""
        return abs(self.change) * self.step / 2

    @property
    def unevenness(self) -> float:
        return ratio(abs(self.bend), abs(self.change))


@dataclass(frozen=True)
class Resolution:
    """The sizes that a probe's step must suit, all in the objective's units."""

    # Of the terms that may cancel in a value, and of the value itself.
    size: float
    least_size: float
    # The rounding error of a value.
    noise: float

    @property
    def target(self) -> float:
        """The effect at which rounding and truncation spoil a Hessian about equally."""
        return self._target_for(self.size)

    @property
    def least_target(self) -> float:
        """The same if none of those terms cancel, as where a parameter is a date far from 0."""
        return self._target_for(self.least_size)

    @property
    def rounding(self) -> float:
        """A difference of values below this shows nothing."""
        return 20 * (self.noise + 1e-15 * self.size)

    def _target_for(self, terms: float) -> float:
        return max(1e-10 * terms, float(np.cbrt(self.noise * self.noise * terms)))


def take(objective: Checked, at: Sample, j: int, step: float) -> Probe | None:
    """None if the objective is not finite. Next to a bound, the samples lie on one side."""
    x, lower, upper = at.point[j], objective.lower[j], objective.upper[j]
    step = min(step, (upper - lower) / 4)
    home = 0 if x - step < lower else 2 if x + step > upper else 1
    step = float((abs(x) + step) - abs(x))
    if not step > 0:
        return None
    samples = []
    for k in range(3):
        point = at.point.copy()
        point[j] += (k - home) * step
        samples.append(at if k == home else objective.sample(point))
        if not samples[-1].usable:
            return None
    first, second = np.diff([sample.gradient for sample in samples], axis=0)
    rises = np.diff([sample.value for sample in samples])
    slopes = np.array([sample.gradient[j] for sample in samples])
    return Probe(
        step,
        ((first + second) / 2 + (home - 1) * (second - first)) / step,
        first[j] + second[j],
        second[j] - first[j],
        rises.sum() / (2 * step) - slopes @ [1, 4, 1] / 6,
        abs(rises - step * (slopes[1:] + slopes[:-1]) / 2).max(),
    )


def _nonlinearity(probe: Probe, resolution: Resolution) -> float:
    """The mismatch counts too, since a step may be so long that both its ends are flat."""
    return max(probe.effect, probe.mismatch - resolution.rounding)


def _growth(probe: Probe, x: float, slope: float, resolution: Resolution) -> float:
    """The factor by which a probe that is lost in rounding should grow; at most 1 if not."""
    target = resolution.target
    if _nonlinearity(probe, resolution) * _WINDOW >= target:
        return 1
    # The objective is as good as linear if the slope has its share of effect long before curvature.
    until_linear = ratio(np.sqrt(target * resolution.size), abs(slope) * probe.step)
    unused = probe.change == 0 and slope == 0 and probe.step >= 100 * max(abs(x), 1)
    if until_linear <= 1 or unused:
        return 1
    return min(_LEAP, math.sqrt(ratio(target, probe.effect)), 3 * until_linear)


def _shrinkage(probe: Probe, resolution: Resolution) -> float:
    """Likewise below 1 if it is too long. That costs nothing while the objective is quadratic."""
    target, nonlinearity = resolution.least_target, _nonlinearity(probe, resolution)
    if nonlinearity <= _WINDOW * target or probe.mismatch <= 1e-4 * probe.effect:
        return 1
    return max(1 / _LEAP, math.sqrt(target / nonlinearity), 1e-5 * probe.effect / probe.mismatch)


def settle(
    objective: Checked, at: Sample, j: int, resolution: Resolution, step: float, probe: Probe | None
) -> Probe | None:
    """Lengthens or shortens a probe until it suits. `probe` is the one at `step`, if finite."""
    for tries in range(1, _MOST_TRIES + 1):
        probe = probe or take(objective, at, j, step / 100**tries)
    if probe is None:
        return None
    for _ in range(_MOST_TRIES):
        growth = _growth(probe, at.point[j], at.gradient[j], resolution)
        longer = take(objective, at, j, growth * probe.step) if growth > 1 else None
        if not longer or longer.step <= probe.step:
            break
        # The first change that rounding lets through is always uneven.
        if probe.change != 0 and longer.unevenness > max(0.05, probe.unevenness):
            break
        probe = longer
    for _ in range(_MOST_TRIES):
        share = _shrinkage(probe, resolution)
        if not (shorter := take(objective, at, j, share * probe.step) if share < 1 else None):
            break
        probe = shorter
    return probe
