"""Roots of monotonic functions, many at once."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from metroreport.stats.arrays import Array


def bisect(
    rising: Callable[[Array], Array], low: ArrayLike, high: ArrayLike, steps: int = 80
) -> Array:
    """Where a function that is negative at `low` and positive at `high` changes sign."""
    below, above = np.broadcast_arrays(np.asarray(low, float), np.asarray(high, float))
    for _ in range(steps):
        middle = (below + above) / 2
        beyond = rising(middle) > 0
        below, above = np.where(beyond, below, middle), np.where(beyond, middle, above)
    return np.asarray((below + above) / 2)
