"""Several runs together: the instrument's errors, the plate's, and whether the runs agree."""

import math
from collections.abc import Sequence

import numpy as np

from metroreport.methods.grid_test.affine import RunFit
from metroreport.stats.arrays import Array
from metroreport.stats.distributions import ChiSquare, Student
from metroreport.stats.least_squares import fit_linear
from metroreport.stats.quantiles import welch_satterthwaite

TURNING = ("non_orthogonality", "affinity")
"""The errors of which the plate has its own."""


def separable(fits: Sequence[RunFit]) -> bool:
    return len({each.run.sign for each in fits}) > 1


def _design(fits: Sequence[RunFit], name: str) -> Array:
    """Each run shows instrument ± plate. Half of the plate's affinity is in each scale."""
    signs = [[1.0, each.run.sign] for each in fits]
    return np.array(signs)[:, : 1 + (separable(fits) and not name.startswith("periodic"))]


def weights(fits: Sequence[RunFit], name: str) -> Array:
    """Least squares with equal weights: a row for the instrument, and perhaps one for the plate."""
    design = _design(fits, name)
    return np.column_stack([fit_linear(design, each).coefficients for each in np.eye(len(fits))])


def combined(fits: Sequence[RunFit], name: str, shares: Array) -> tuple[Student, Array]:
    """The estimate, with the uncertainty propagated from the runs; and a row for covariances."""
    runs = [each.student(name) for each in fits]
    parts = [((share * each.u) ** 2, each.dof) for share, each in zip(shares, runs, strict=True)]
    u = math.sqrt(sum(variance for variance, _ in parts))
    dof = welch_satterthwaite(parts) if u else sum(each.dof for each in runs)
    root = np.concatenate(
        [share * each.s0 * each.roots[name] for share, each in zip(shares, fits, strict=True)]
    )
    return Student(float(shares @ [each.value for each in runs]), u, dof), root


def pooled_s0(fits: Sequence[RunFit]) -> ChiSquare:
    dof = sum(each.fit.dof for each in fits)
    return ChiSquare(math.sqrt(sum(each.s0**2 * each.fit.dof for each in fits) / dof), dof)


def inconsistency(fits: Sequence[RunFit]) -> tuple[float, int] | None:
    """χ² of what is left of the runs after removing instrument and plate, with its dof."""
    if len(fits) <= 1 + separable(fits) or not all(each.s0 for each in fits):
        return None
    remainders = []
    for name in TURNING:
        values, uncertainties = np.array(
            [(each.values[name], each.student(name).u) for each in fits]
        ).T
        remainders.append(fit_linear(_design(fits, name), values, uncertainties**-2))
    return sum(each.sum_of_squares for each in remainders), sum(each.dof for each in remainders)
