"""The density of a variance, and its interval of highest posterior density."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from metroreport.stats.arrays import Array
from metroreport.stats.distributions import Interval, Scatter

_STEPS_PER_SD = 24


@dataclass(frozen=True, eq=False)
class VarianceDensity(Scatter):
    """Of a variance, or with power ½ of its root. The interval is always the variance's."""

    value: float
    u: float | None
    log_variances: Array
    log_density: Array
    """The density of the variance's logarithm."""
    root_u: float | None
    power: float = 1.0
    dof: float = math.inf

    @property
    def kind(self) -> str:
        return "hpd"

    @property
    def rule(self) -> str:
        return "shortest" if self.power == 1 else "hpd"

    def root(self) -> "VarianceDensity":
        return replace(self, value=math.sqrt(self.value), u=self.root_u, power=0.5)

    @cached_property
    def _below(self) -> Array:
        return np.asarray(
            (np.cumsum(self.log_density) - self.log_density / 2) / self.log_density.sum()
        )

    def density(self, variances: Array) -> Array:
        """Of the variance, whatever the power."""
        return np.asarray(
            np.interp(np.log(variances), self.log_variances, self.log_density, 0, 0) / variances
        )

    def _variances(self, probabilities: Array) -> Array:
        return np.asarray(np.exp(np.interp(probabilities, self._below, self.log_variances)))

    def quantile(self, probabilities: Array) -> Array:
        return self._variances(probabilities) ** self.power

    def cdf(self, x: float) -> float:
        if x <= 0:
            return 0.0
        return float(np.interp(math.log(x) / self.power, self.log_variances, self._below))

    def interval(self, probability: float) -> Interval:
        """The shortest interval: its ends have equal density, unless it starts at zero."""
        tails = (1 - probability) * special.expit(np.linspace(-9, 9, 721))
        lower, upper = self._variances(tails), self._variances(tails + probability)
        excess = self.density(lower) - self.density(upper)
        crossed = np.flatnonzero((excess[:-1] < 0) & (excess[1:] >= 0))
        tails = tails[crossed] + np.diff(tails)[crossed] * excess[crossed] / (
            excess[crossed] - excess[crossed + 1]
        )
        lower, upper = (
            np.append(0, self._variances(tails)),
            self._variances(np.append(0, tails) + probability),
        )
        best = int(np.argmin(upper - lower))
        return float(lower[best] ** self.power), float(upper[best] ** self.power)


def inverse_gamma_mixture(
    value: float, shape: float, scales: Array, weights: Array, outermost: Array
) -> VarianceDensity:
    """On a log axis every inverse gamma is the same curve shifted, so this is a convolution."""
    step = math.sqrt(special.polygamma(1, shape)) / _STEPS_PER_SD
    logs = np.log(scales)
    cells, fractions = np.divmod((logs - logs.min()) / step, 1)
    cells, size = cells.astype(int), int(cells.max()) + 2
    mixing = np.bincount(cells, weights * (1 - fractions), size) + np.bincount(
        cells + 1, weights * fractions, size
    )
    first, last = -np.log([special.gammainccinv(shape, 1e-13), special.gammaincinv(shape, 1e-10)])
    offsets = np.arange(first, last, step)
    curve = np.exp(-shape * offsets - np.exp(-offsets) - special.gammaln(shape))
    density = np.convolve(mixing, curve)
    grid = logs.min() + first + step * np.arange(len(density))

    def sd(power: float) -> float | None:
        """None where the second moment is infinite, or rests on the far tail of the grid."""
        squares = weights * scales ** (2 * power)
        if shape <= 2 * power or squares @ outermost > 0.01 * squares.sum():
            return None
        mean = weights @ scales**power / special.poch(shape - power, power)
        return math.sqrt(squares.sum() / special.poch(shape - 2 * power, 2 * power) - mean**2)

    return VarianceDensity(value, sd(1), grid, density, sd(0.5))
