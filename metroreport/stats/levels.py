"""Repeated readings at the levels of a regression: their pure error, and the error they share."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metroreport.stats.arrays import Array, Indices
from metroreport.stats.least_squares import LinearFit, standardised
from metroreport.stats.quantiles import fisher


@dataclass(frozen=True, eq=False)
class Levels:
    values: Array
    of_reading: Indices
    counts: Indices

    @staticmethod
    def of(values: Array) -> "Levels":
        return Levels(*np.unique(values, return_inverse=True, return_counts=True))

    def sums(self, values: Array) -> Array:
        return np.asarray(np.bincount(self.of_reading, values), dtype=float)

    def means(self, values: Array, weights: Array | None = None) -> Array:
        """Exactly the value, where those of a level are all alike."""
        weights = np.ones(len(values)) if weights is None else weights
        origin = np.empty(len(self.values))
        origin[self.of_reading] = values
        return origin + self.sums(weights * (values - origin[self.of_reading])) / self.sums(weights)


@dataclass(frozen=True, eq=False)
class LackOfFit:
    """The pure error of a fit whose level means lie further from it than that explains."""

    repeatability: float
    """The standard deviation of a reading of weight 1 about the mean of its level."""
    dof: int
    share: float
    """How much of that variance is left in a level's mean: 1/n, averaged over the levels."""
    deviations: Array
    """The standardised deviations of the repeats from their means."""


def lack_of_fit(fit: LinearFit, levels: Levels, significance: float = 0.05) -> LackOfFit | None:
    """The F test against pure error; None if it passes, or if there are no repeats to make it."""
    within_dof = len(fit.residuals) - len(levels.values)
    between_dof = fit.dof - within_dof
    if within_dof < 1 or between_dof < 1:
        return None
    means, totals = levels.means(fit.residuals, fit.weights), levels.sums(fit.weights)
    deviations = (fit.residuals - means[levels.of_reading]) * np.sqrt(fit.weights)
    between, within = totals @ means**2 / between_dof, deviations @ deviations / within_dof
    if between <= fisher(1 - significance, between_dof, within_dof) * within:
        return None
    standard = standardised(deviations, fit.weights / totals[levels.of_reading])
    return LackOfFit(math.sqrt(within), within_dof, float(np.mean(1 / levels.counts)), standard)


@dataclass(frozen=True, eq=False)
class SharedErrors:
    """The covariance V of readings with an error of their `own`, and one `shared` in a level.

    Each block is a diagonal plus one of rank 1, so V is never formed.
    """

    levels: Levels
    own: Array
    shared: Array

    @cached_property
    def _ratios(self) -> Array:
        return self.shared / self.own

    def whitened(self, values: Array) -> Array:
        """L·values, with LᵀL = V⁻¹."""
        return self._decorrelated(values / self.own)

    def solved(self, values: Array) -> Array:
        """V⁻¹·values."""
        return self._decorrelated(self.whitened(values)) / self.own

    def _decorrelated(self, values: Array) -> Array:
        """(I + aaᵀ)^(−1/2)·values: shrinks the part along a, and leaves the rest."""
        levels, ratios = self.levels, self._ratios
        squares = levels.sums(ratios**2)
        norms = np.sqrt(np.where(squares > 0, squares, 1))
        unit = ratios / norms[levels.of_reading]
        along = unit * levels.sums(unit * values)[levels.of_reading]
        return np.asarray(values - along + along / np.sqrt(1 + squares)[levels.of_reading])
