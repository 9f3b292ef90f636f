"""The bootstrap: resamples in blocks, so that memory stays bounded (Efron, 1979)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from metroreport.stats.arrays import Array, Indices
from metroreport.stats.quantiles import coverage_factor

_BLOCK_POINTS = 32_000
"""Few enough for a block's arrays to stay in the processor's cache."""


class DegenerateError(ValueError):
    """Most resamples have no estimate."""


@dataclass(frozen=True, eq=False)
class Resamples:
    estimates: Array
    """Indexed [resample, quantity]."""
    redrawn: int


def resample(
    estimate: Callable[[Indices], Array],
    points: int,
    count: int,
    rng: np.random.Generator,
    progress: Callable[[int, int], None],
) -> Resamples:
    """`estimate` takes rows of drawn indices. A row of its result with a NaN is drawn again."""
    blocks, done, redrawn = [], 0, 0
    while done < count:
        found = estimate(
            rng.integers(points, size=(min(max(1, _BLOCK_POINTS // points), count - done), points))
        )
        blocks.append(found[np.isfinite(found).all(axis=1)])
        done, redrawn = done + len(blocks[-1]), redrawn + len(found) - len(blocks[-1])
        if redrawn > done + 50:
            raise DegenerateError
        progress(done, count)
    return Resamples(np.concatenate(blocks), redrawn)


def counts(drawn: Indices) -> Array:
    """How often each point is in each resample."""
    rows, points = drawn.shape
    flat = (drawn + points * np.arange(rows)[:, None]).ravel()
    return np.bincount(flat, minlength=drawn.size).reshape(rows, points).astype(float)


def widening(components: int, dof: int, probability: float) -> tuple[float, float]:
    """The plain bootstrap is too narrow for few points: factors for u, and for an interval."""
    for_u = math.sqrt(components / dof)
    return for_u, for_u * coverage_factor(probability, dof) / coverage_factor(probability, math.inf)
