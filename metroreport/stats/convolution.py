"""The distribution of a sum of independent errors, where some are not normal (EA-4/02, S9)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy import special

from metroreport.stats.arrays import Array
from metroreport.stats.distributions import Distribution, Interval, Student, Term
from metroreport.stats.quantiles import coverage_factor, welch_satterthwaite, whole_dof

_CELLS = 300
"""On each side of zero."""
_TRUSTED_DOF = 50
"""Limits with fewer degrees of freedom are themselves too uncertain to bound anything."""


def is_bounded(term: Term) -> bool:
    return term.shape != "normal" and term.dof >= _TRUSTED_DOF


def _masses(term: Term, step: float) -> Array:
    cells = math.ceil(term.half_width / step)
    x = np.clip((np.arange(-cells, cells + 2) - 0.5) * step / term.half_width, -1, 1)
    if term.shape == "triangular":
        return np.diff(x - x * np.abs(x) / 2)
    return np.diff(x / 2 if term.shape == "rectangular" else np.arcsin(x) / np.pi)


@dataclass(frozen=True, eq=False)
class Convolved(Distribution):
    """The bounded terms are convolved on a grid; all the rest of u is one t distribution."""

    value: float
    u: float
    dof: float
    terms: Sequence[Term]
    symmetric: ClassVar[bool] = True

    @property
    def kind(self) -> str:
        return "convolved"

    @cached_property
    def _parts(self) -> tuple[Array, Array, float, float]:
        """The bounded sum's offsets and their masses, and the scale and dof of the rest."""
        bounded = [each for each in self.terms if is_bounded(each)]
        step = sum(each.half_width for each in bounded) / _CELLS
        masses = np.ones(1)
        for each in bounded:
            masses = np.convolve(masses, _masses(each, step))
        rest = self.u**2 - sum(each.u**2 for each in bounded)
        others = [(each.u**2, each.dof) for each in self.terms if not is_bounded(each)]
        # Half a step smooths the grid away.
        scale = math.sqrt(max(rest, step**2 / 4))
        dof = welch_satterthwaite(others) if rest > step**2 / 4 else math.inf
        offsets = step * (np.arange(len(masses), dtype=float) - len(masses) // 2)
        return offsets, masses, scale, whole_dof(dof)

    def cdf(self, x: float) -> float:
        offsets, masses, scale, dof = self._parts
        t = (x - self.value - offsets) / scale
        below = special.ndtr(t) if dof > 1e5 else special.stdtr(dof, t)
        return min(1.0, float(masses @ below))

    def interval(self, probability: float) -> Interval:
        offsets, _, scale, dof = self._parts
        centred = Convolved(0.0, self.u, self.dof, self.terms)
        low, high = 0.0, offsets[-1] + scale * coverage_factor(probability, dof)
        for _ in range(24):
            middle = (low + high) / 2
            low, high = (
                (middle, high) if centred.cdf(middle) < (1 + probability) / 2 else (low, middle)
            )
        return self.value - high, self.value + high

    def plus(self, terms: Sequence[Term], rng: np.random.Generator) -> "Convolved":
        u, dof = self._combined(terms)
        return Convolved(self.value, u or 0.0, dof, [*self.terms, *terms])


def convolved(known: Student, terms: Sequence[Term]) -> Distribution:
    """The distribution of a first-order result whose terms these are."""
    # Shares this small change no digit of a probability.
    if sum(each.u**2 for each in terms if is_bounded(each)) <= 0.01 * known.u**2:
        return known
    return Convolved(known.value, known.u, known.dof, terms)
