"""Tools for start values, so that users give none."""

from collections.abc import Sequence

import numpy as np

from metroreport.shapes.shape import Figures, Z
from metroreport.stats.arrays import Array

_DIRECTIONS = 600
_STARTS = 10


def round_starts(points: Array) -> tuple[Array, Array]:
    """Centres and radii: the algebraic fit and, for a short arc, centres far off on both sides."""
    design = np.column_stack([2 * points, np.ones(len(points))])
    centre = np.linalg.lstsq(design, np.square(points).sum(axis=1))[0][:-1]
    middle = points.mean(axis=0)
    flattest = np.linalg.svd(points - middle, full_matrices=False)[2][-1]
    centres = np.vstack([centre, middle + np.outer([-30, -4, 4, 30], flattest)])
    return centres, np.linalg.norm(points - centres[:, None], axis=2).mean(axis=1)


def directions(points: Array) -> Array:
    """Candidates for an axis: all round a hemisphere, and those that the points suggest."""
    index = np.arange(_DIRECTIONS) + 0.5
    height, angle = index / _DIRECTIONS, np.pi * (3 - np.sqrt(5)) * index
    ring = np.sqrt(1 - height**2)
    spiral = np.column_stack([ring * np.cos(angle), ring * np.sin(angle), height])
    principal = np.linalg.svd(points - points.mean(axis=0), full_matrices=False)[2]
    x, y, z = principal @ points.T
    # The axes of the best quadric, and of the curvature of a shallow patch.
    terms = np.column_stack(
        [x * x, y * y, z * z, 2 * x * y, 2 * x * z, 2 * y * z, x, y, z, np.ones_like(x)]
    )
    quadric = np.linalg.eigh(terms.T @ terms)[1][:, 0]
    patch = np.linalg.lstsq(terms[:, [0, 3, 1, 6, 7, 9]], z)[0]
    own = np.linalg.eigh(quadric[[[0, 3, 4], [3, 1, 5], [4, 5, 2]]])[1].T @ principal
    bent = np.linalg.eigh(patch[[[0, 1], [1, 2]]])[1].T @ principal[:2]
    return np.vstack([principal, own, bent, spiral])


def regressions(columns: Sequence[Array], observed: Array) -> Array:
    """Rough least-squares coefficients for many problems at once, indexed [problem, column]."""
    design = np.stack(columns, axis=1)
    normal = design @ design.transpose(0, 2, 1) + 1e-11 * np.eye(len(columns))
    return np.asarray(np.linalg.solve(normal, design @ observed[..., None])[..., 0])


def best_apart(candidates: Figures, misfits: Array, points: int) -> Figures:
    """The best few whose axes differ by more than about 10°."""
    # Few points have more false minima, and make each start cheap.
    most = _STARTS * (4 if points <= 30 else 1)
    axes, chosen = candidates.frame[:, Z], [int(np.nanargmin(misfits))]
    for index in np.argsort(misfits).tolist():
        if len(chosen) < most and np.abs(axes[chosen] @ axes[index]).max() < 0.985:
            chosen.append(index)
    return candidates[chosen]
