"""Tests of whether residuals follow a normal distribution.

scipy.stats has them too, but takes longer to load than a whole job takes to compute.
"""

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from metroreport.stats.arrays import Array

FEWEST_FOR_CLASSES = 20
FEWEST_FOR_SHAPIRO_WILK = 8
_ANDERSON_DARLING_AT_1_PER_CENT = 1.035
"""With mean and variance estimated (D'Agostino and Stephens, 1986, table 4.7)."""
_MOST_FOR_SHAPIRO_WILK = 5000
_OUTER_WEIGHTS = np.array(
    [
        [0, 0.042981, -0.293762, -1.752461, 5.682633, -3.582633],
        [0, 0.221157, -0.147981, -2.071190, 4.434685, -2.706056],
    ]
)
_MOMENTS_OF_FEW = np.array(
    [[0.5440, -0.39978, 0.025054, -0.0006714], [1.3822, -0.77857, 0.062767, -0.0020322]]
)
_MOMENTS_OF_MANY = np.array(
    [[-1.5861, -0.31082, -0.083751, 0.0038915], [-0.4803, -0.082676, 0.0030302, 0]]
)


def chi_square_on_classes(values: Array) -> tuple[float, int]:
    """χ² and its dof, on equally likely classes that expect at least five values each."""
    classes = min(len(values) // 5, round(2 * len(values) ** 0.4))
    ranks = special.ndtr((values - values.mean()) / values.std(ddof=1))
    counts, expected = np.histogram(ranks, classes, (0, 1))[0], len(values) / classes
    return float(np.square(counts - expected).sum() / expected), classes - 3


def shapiro_wilk(values: Array) -> tuple[float, float]:
    """W and its p-value, by Royston's approximations (algorithm AS R94).

    Of an evenly spaced selection, if there are too many values for them.
    """
    ordered = np.sort(values[:: 1 + (len(values) - 1) // _MOST_FOR_SHAPIRO_WILK])
    count, ordered = len(ordered), ordered - ordered.mean()
    if not np.ptp(ordered):
        return 1.0, 1.0
    scores = special.ndtri((np.arange(1, count + 1) - 3 / 8) / (count + 1 / 4))
    outer = scores[-2:] / np.linalg.norm(scores) + polyval(count**-0.5, _OUTER_WEIGHTS.T)
    inner = scores[2:-2] / np.linalg.norm(scores[2:-2]) * np.sqrt(1 - 2 * outer @ outer)
    weights = np.concatenate([-outer[::-1], inner, outer])
    w = min(float((weights @ ordered) ** 2 / (ordered @ ordered)), 1 - 1e-16)
    # This function of W is nearly normal, with a mean and a log σ that depend on the count.
    normal = np.log1p(-w)
    if count < 12:
        normal = -np.log(0.459 * count - 2.273 - normal)
        mean, log_sigma = polyval(count, _MOMENTS_OF_FEW.T)
    else:
        mean, log_sigma = polyval(np.log(count), _MOMENTS_OF_MANY.T)
    return w, float(special.ndtr((mean - normal) / np.exp(log_sigma)))


def anderson_darling(values: Array) -> float:
    """A²."""
    count, scores = len(values), np.sort(values - values.mean()) / values.std(ddof=1)
    tails = special.log_ndtr(scores) + special.log_ndtr(-scores[::-1])
    return float(-count - np.arange(1, 2 * count, 2) @ tails / count)


def is_rejected(values: Array) -> bool:
    """Whether the values fail the test of Anderson and Darling at 1 %."""
    if (count := len(values)) < FEWEST_FOR_SHAPIRO_WILK or not np.ptp(values):
        return False
    modified = anderson_darling(values) * (1 + 0.75 / count + 2.25 / count**2)
    return modified > _ANDERSON_DARLING_AT_1_PER_CENT
