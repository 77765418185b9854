"""What finite differences show near a point. It follows client/solver/differences.cc."""

from typing import Any

import numpy as np

from flexaladin._checked import Checked, Sample
from flexaladin._objective import Array
from flexaladin._probe import Probe, Resolution, settle, take
from flexaladin._protocol import MOST_FOR_DIFFERENCES

_NOISE_POINTS = 13
# The median size of a fourth difference of noise with a standard deviation of 1.
_MEDIAN_DIFFERENCE = 5.6


class Neighbourhood:
    """Probes along every parameter or, if there are too many for a Hessian, along a sample."""

    def __init__(self, objective: Checked, at: Sample) -> None:
        self._objective, self._at = objective, at
        n = objective.size
        chosen = range(n) if n <= MOST_FOR_DIFFERENCES else [k * (n - 1) // 19 for k in range(20)]
        self._first_steps = {j: 1e-5 * (abs(at.point[j]) or 1) for j in chosen}
        # A parameter has none if it is fixed, or if the objective is not finite beside the point.
        self._probes = {
            j: probe
            for j, step in self._first_steps.items()
            if (probe := take(objective, at, j, step))
        }
        # The second time, the sizes come from probes that suit.
        self._settle_all(0)
        self._settle_all(0)
        self._settle_all(self._measure_noise())

    def hessian(self) -> tuple[Array, float]:
        """Only the diagonal if the rest is 0; and the asymmetry, a measure of the error."""
        matrix = np.zeros((self._objective.size,) * 2)
        probed = list(self._probes)
        for j, probe in self._probes.items():
            matrix[probed, j] = probe.column[probed]
        diagonal = np.diag(matrix).copy()
        scale = np.where(diagonal != 0, abs(diagonal) ** -0.5, 0)
        asymmetry = min(1.0, float(abs((matrix - matrix.T) * scale * scale[:, None]).max()))
        separable = np.count_nonzero(matrix) == np.count_nonzero(diagonal)
        return diagonal if separable else (matrix + matrix.T) / 2, asymmetry

    def audit(self) -> dict[str, Any]:
        """As in evaluation.proto."""
        noise = self._resolution.noise
        # Double precision stays well below this, also where the terms of a quadratic cancel.
        usual = 1e-10 * self._linear_size() + 1e-13 * self._quadratic_size()
        audit: dict[str, Any] = {"noise": noise, "noisy": bool(noise > usual)}
        if self._is_erratic():
            return audit | {"noisy": True, "hessian_error": 1.0}
        for j, probe in self._probes.items():
            if "contradiction" not in audit and self._contradicts(j, probe):
                given = self._at.gradient[j]
                measured = given + probe.slope_error
                audit["contradiction"] = {"parameter": j, "given": given, "measured": measured}
            if "kink" not in audit and self._has_kink(j, probe):
                audit["kink"] = j
        return audit

    def _linear_size(self) -> float:
        return abs(self._at.value) + float(abs(self._at.gradient) @ abs(self._at.point))

    def _quadratic_size(self) -> float:
        """The sum of H_jj x_j^2."""
        x = self._at.point
        return float(sum(p.effect * (x[j] / p.step) ** 2 for j, p in self._probes.items()))

    def _settle_all(self, noise: float) -> None:
        # Where the value and the gradient vanish, the rounding of the parameters is what is left.
        quadratic = self._quadratic_size()
        sizes = self._linear_size() + 1e-10 * quadratic, abs(self._at.value) + 1e-16 * quadratic
        self._resolution = Resolution(*sizes, noise)
        context = self._objective, self._at
        self._probes = {
            j: probe
            for j, step in self._first_steps.items()
            if (probe := settle(*context, j, self._resolution, step, self._probes.get(j)))
        }

    def _measure_noise(self) -> float:
        """High differences of values along a line hold only rounding; the median ignores a kink."""
        x, objective = self._at.point, self._objective
        lengths = np.zeros(x.size)
        for j, probe in self._probes.items():
            if probe.change != 0 or self._at.gradient[j] != 0:
                lengths[j] = probe.step * (1 + (j + 1) * 0.618034 % 1) / 4
        if not lengths.any():
            return 0
        above, below = objective.upper - x, x - objective.lower
        room = np.maximum(above, below) / (_NOISE_POINTS + 1)
        for stretch in 1, 3.7, 14, 51, 190, 1e3, 1e4:
            # Such a spacing can be added to x without rounding.
            exact = (abs(x) + np.minimum(stretch * lengths, room)) - abs(x)
            spacing = np.where(above >= below, exact, -exact)
            samples = [objective.sample(x + (k + 1) * spacing) for k in range(_NOISE_POINTS)]
            if not all(sample.usable for sample in samples):
                break
            # Values that are rounded to the same number, or to even stairs, hide their rounding.
            if median := float(np.median(abs(np.diff([each.value for each in samples], 4)))):
                # Where the value is 0, those along the line have more rounding than it has.
                along = _NOISE_POINTS * max(float(abs(each.gradient) @ exact) for each in samples)
                return max(0.0, median / _MEDIAN_DIFFERENCE - 1e-14 * along)
        return 0

    def _is_erratic(self) -> bool:
        """Whether the gradient differs between calls about as much as over a probe."""
        first, again = self._at.gradient, self._objective.sample(self._at.point)
        return not again.usable or any(
            abs(again.gradient[j] - first[j]) > abs(probe.change) / 10 + 1e-6 * abs(first[j])
            for j, probe in self._probes.items()
        )

    def _contradicts(self, j: int, probe: Probe) -> bool:
        """An error counts if it would move the minimum, and if a shorter step finds the same."""
        harmless = self._resolution.rounding + (probe.effect * self._resolution.least_target) ** 0.5
        slack = abs(probe.bend) + harmless / probe.step + 1e-4 * abs(self._at.gradient[j])
        error = probe.slope_error
        if abs(error) <= slack:
            return False
        shorter = take(self._objective, self._at, j, probe.step / 3)
        return shorter is not None and abs(shorter.slope_error - error) < abs(error) / 3

    def _has_kink(self, j: int, probe: Probe) -> bool:
        """The trapezoid rule happens to be right for a kink in the middle of a step."""
        if self._jumps(probe) or not probe.unevenness > 0.5:
            return self._jumps(probe)
        longer = take(self._objective, self._at, j, 1.5 * probe.step)
        return longer is not None and self._jumps(longer)

    def _jumps(self, probe: Probe) -> bool:
        return (
            self._resolution.size > 0
            and probe.effect > 1e-3 * self._resolution.least_target
            and probe.mismatch > probe.effect / 10 + self._resolution.rounding
        )
