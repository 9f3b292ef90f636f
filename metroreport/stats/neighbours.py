"""Whether the residuals of neighbouring points are alike: Moran's statistic, after a fit."""

import math

import numpy as np

from metroreport.stats.arrays import Array, Indices

_MOST_FOR_ALL_PAIRS = 2500
"""Up to here, comparing all pairs is quicker than loading SciPy's tree."""
_ROWS = 100


def nearest(points: Array, among: Array | None = None) -> Indices:
    """For each point, the index of the nearest of `among`, or else of the nearest other."""
    own, known = np.arange(len(points)), points if among is None else among
    if max(len(points), len(known)) > _MOST_FOR_ALL_PAIRS:
        from scipy.spatial import KDTree

        first, second = np.asarray(KDTree(known).query(points, k=2)[1]).T
        return np.asarray(np.where(first == own, second, first) if among is None else first)
    found = []
    for rows in np.array_split(own, 1 + len(own) // _ROWS):
        squares = np.zeros((len(rows), len(known)))
        for here, there in zip(points.T, known.T, strict=True):
            squares += np.subtract.outer(here[rows], there) ** 2
        if among is None:
            squares[np.arange(len(rows)), rows] = np.inf
        found.append(squares.argmin(axis=1))
    return np.concatenate(found)


def likeness(basis: Array, residuals: Array, neighbours: Indices) -> float:
    """Σeᵢeⱼ/Σe² over neighbours, as a standard normal score if the errors are independent.

    `basis` is orthonormal and indexed [residual, parameter]. The factor κ allows for errors that
    are larger in some regions than in others.
    """
    count, size = basis.shape
    dof, errors = count - size, residuals / math.sqrt(residuals @ residuals / count)
    products = errors * errors[neighbours]
    mutual = 1 + (neighbours[neighbours] == np.arange(count))
    mirrored = np.column_stack([np.bincount(neighbours, each, count) for each in basis.T])
    spread = (basis[neighbours] + mirrored) / 2
    inner = basis.T @ spread
    first = -np.trace(inner)
    second = mutual.sum() / 2 - 2 * np.square(spread).sum() + np.square(inner).sum()
    kappa = max(1.0, mutual @ products**2 / mutual.sum())
    variance = 2 * kappa * (dof * second - first**2) / (dof**2 * (dof + 2))
    # Where the fit leaves the statistic no freedom, it shows nothing.
    return float((products.mean() - first / dof) / math.sqrt(variance)) if variance > 1e-12 else 0.0
