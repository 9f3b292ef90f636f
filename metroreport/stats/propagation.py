"""Propagating uncertainty: to first order (JCGM 100, 5) and by Monte Carlo (JCGM 101)."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import special

from metroreport.stats.arrays import Array
from metroreport.stats.distributions import Sampled, Term
from metroreport.stats.quantiles import welch_satterthwaite

BLOCK = 100_000
FEWEST_TRIALS = 1_000_000


def is_positive_semidefinite(matrix: Array) -> bool:
    return bool(np.linalg.eigvalsh(matrix)[0] >= -1e-10)


@dataclass(frozen=True, eq=False)
class Inputs:
    """The errors of all inputs together."""

    terms: Sequence[Term]
    correlation: Array
    observed_together: frozenset[int] = field(default_factory=frozenset)

    @cached_property
    def u(self) -> Array:
        return np.array([term.u for term in self.terms])

    @cached_property
    def groups(self) -> list[list[int]]:
        """The uncertain inputs, in groups that are independent of each other."""
        groups: list[list[int]] = []
        together = self.observed_together
        for index in np.flatnonzero(self.u).tolist():
            linked = [
                group
                for group in groups
                if self.correlation[index, group].any()
                or (index in together and together & set(group))
            ]
            groups = [group for group in groups if group not in linked]
            groups.append(sorted([index, *(member for group in linked for member in group)]))
        return groups

    def covariance(self, sensitivities: Array) -> Array:
        """Of the outputs, one to a row of the sensitivities (JCGM 100, eq. 13 and H.9)."""
        contributions = sensitivities * self.u
        return np.asarray(contributions @ self.correlation @ contributions.T)

    def combine(self, sensitivities: Array) -> tuple[float, float]:
        """u and the effective dof of one output. A group is one term, with its smallest dof."""
        contributions = sensitivities * self.u
        parts = []
        for group in self.groups:
            own = contributions[group]
            variance = float(own @ self.correlation[np.ix_(group, group)] @ own)
            if variance > 1e-15 * float(own @ own):
                parts.append(
                    (
                        variance,
                        min(self.terms[index].dof for index in group if contributions[index]),
                    )
                )
        return math.sqrt(sum(variance for variance, _ in parts)), welch_satterthwaite(parts)

    def draw(self, rng: np.random.Generator, count: int) -> dict[int, Array]:
        """Errors of the uncertain inputs, by index."""
        errors = {}
        for group in self.groups:
            if len(group) == 1:
                errors[group[0]] = self.terms[group[0]].draw(rng, count)
                continue
            # The symmetric root is unique, so the draws do not depend on the LAPACK build.
            values, vectors = np.linalg.eigh(self.correlation[np.ix_(group, group)])
            root = vectors * np.sqrt(np.where(values > 1e-12, values, 0)) @ vectors.T
            normal = root @ rng.standard_normal((len(group), count))
            if self.observed_together >= set(group):
                dof = self.terms[group[0]].dof
                normal *= np.sqrt(dof / rng.chisquare(dof, count))
                errors |= {
                    index: self.u[index] * row for index, row in zip(group, normal, strict=True)
                }
            else:
                errors |= {
                    index: _through_copula(self.terms[index], row)
                    for index, row in zip(group, normal, strict=True)
                }
        return errors


def _through_copula(term: Term, normal: Array) -> Array:
    if term.shape != "normal":
        return term.quantile(special.ndtr(normal))
    if math.isinf(term.dof):
        return term.u * normal
    # The t quantile is slow; its ratio to the normal one is smooth enough to interpolate.
    knots = np.linspace(-7, -1e-3, 1401)
    ratios = np.log(term.quantile(special.ndtr(knots)) / knots)
    return np.asarray(normal * np.exp(np.interp(-np.abs(normal), knots, ratios)))


def has_variance(term: Term) -> bool:
    return not term.u or term.shape != "normal" or term.dof > 2


def numerical_tolerance(u: float, digits: int) -> float:
    """Half a unit of the last of so many significant digits of u (JCGM 101, 7.9.2)."""
    return 0.5 * 10.0 ** (int(f"{u:.{digits - 1}e}".partition("e")[2]) - digits + 1) if u else 0.0


def adaptive(
    trial: Callable[[int], Array],
    probability: float,
    rule: str,
    with_variance: Sequence[bool],
    most: int,
) -> tuple[Array, list[bool]]:
    """Draws of the outputs, until two digits of each u are settled (JCGM 101, 7.9.4).

    Also says, for each output, whether they are.
    """
    blocks, summaries = [], []
    while True:
        blocks.append(trial(BLOCK))
        summaries.append(
            [
                _summary(row, probability, rule, finite)
                for row, finite in zip(blocks[-1], with_variance, strict=True)
            ]
        )
        if len(blocks) * BLOCK >= min(FEWEST_TRIALS, most):
            table = np.array(summaries)
            spreads = 2 * table.std(axis=0, ddof=1).max(axis=1) / math.sqrt(len(blocks))
            sizes = table[:, :, 1].mean(axis=0)
            settled = [
                bool(spread <= numerical_tolerance(u, 2)) or not u
                for spread, u in zip(spreads, sizes, strict=True)
            ]
            if all(settled) or len(blocks) * BLOCK >= most:
                return np.concatenate(blocks, axis=1), settled


def _summary(draws: Array, probability: float, rule: str, with_variance: bool) -> list[float]:
    low, high = Sampled(0, None, draws, rule).interval(probability)
    if with_variance:
        return [float(draws.mean()), float(draws.std()), low, high]
    return [float(np.median(draws)), (high - low) / 2, low, high]


def summarised(errors: Array, value: float, rule: str, with_variance: bool, kept: int) -> Sampled:
    """The distribution of value + errors, holding about `kept` evenly spaced order statistics."""
    ordered = np.sort(errors)
    step = max(1, len(ordered) // kept)
    centre = float(ordered.mean() if with_variance else ordered[len(ordered) // 2])
    u = float(ordered.std(ddof=1)) if with_variance else None
    return Sampled(value + centre, u, value + ordered[step // 2 :: step], rule)
