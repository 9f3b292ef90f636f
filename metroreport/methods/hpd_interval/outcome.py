"""The solved adjustment, from which estimates and exhibits are drawn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from metroreport.methods.hpd_interval.model import Baseline, Equations
from metroreport.stats.arrays import Array
from metroreport.stats.hpd import VarianceDensity
from metroreport.stats.posterior import Posterior
from metroreport.stats.variance_components import Adjustment
from metroreport.units import Unit, handy


def rows_of(terms: Mapping[str, Array], names: Sequence[str]) -> Array:
    """The terms as columns in the order of the names, with zeros for the others."""
    zeros = 0 * next(iter(terms.values()))
    return np.column_stack([terms.get(name, zeros) for name in names])


def coefficients(line: Baseline, equations: Equations, distances: Array) -> Array:
    """For each distance, what multiplies each component in the instrument's variance."""
    return rows_of(line.variance_terms(distances), equations.components)


@dataclass(frozen=True, eq=False)
class Outcome:
    line: Baseline
    equations: Equations
    adjustment: Adjustment
    posterior: Posterior
    integration_error: float
    at: Array
    tabulated: Array

    @property
    def small(self) -> Unit:
        """Millimetres, for data in a metric unit."""
        return handy(self.line.length, 1e-3 / self.line.length.factor)

    def variance(self, distance: float) -> VarianceDensity:
        row = coefficients(self.line, self.equations, np.array([distance]))[0]
        return self.posterior.of(row, float(row @ self.adjustment.estimates))
