"""Type A evaluation of repeated readings (JCGM 100, 4.2 and 5.2.3)."""

import math

import numpy as np

from metroreport.stats.arrays import Array


def deviations(values: Array) -> Array:
    """Deviations from the mean; exactly zero for readings that are all alike."""
    shifted = values - values[0]
    return np.asarray(shifted - shifted.mean(axis=0))


def mean_and_uncertainty(values: Array) -> tuple[float, float]:
    count = len(values)
    mean = float(values[0] + np.mean(values - values[0]))
    return mean, math.sqrt(float(np.square(deviations(values)).sum()) / (count * (count - 1)))


def correlation(covariance: Array) -> Array:
    """Zero where a variance is zero."""
    scales = np.sqrt(np.diag(covariance))
    scales = np.where(scales > 0, scales, np.inf)
    return np.asarray(np.clip(covariance / scales / scales[:, None], -1, 1))
