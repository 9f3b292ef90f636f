"""`[[uncertainties]]`: further terms on the quantities of any method."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from metroreport.errors import refusal
from metroreport.job.uncertain import TypeBTerm
from metroreport.readings import Readings, Role
from metroreport.results import Budget, Contribution
from metroreport.stats.arrays import Array
from metroreport.stats.distributions import Distribution, Student, Term
from metroreport.stats.series import mean_and_uncertainty
from metroreport.uncertainty.budgets import line, with_shares
from metroreport.uncertainty.estimates import Estimate, in_unit, select
from metroreport.units import PLAIN, Unit, combined, convert


@dataclass(frozen=True)
class Effect:
    """What one term of the job does to one quantity."""

    index: int
    term: TypeBTerm
    line: Contribution

    @property
    def contribution(self) -> float:
        return self.line.contribution or 0.0


def effects(
    terms: Sequence[TypeBTerm],
    estimates: Mapping[str, Estimate],
    read: Callable[[Sequence[Role]], Readings],
) -> dict[str, list[Effect]]:
    found: dict[str, list[Effect]] = {}
    for index, term in enumerate(terms):
        key = f"uncertainties[{index + 1}]"
        size = _standard_uncertainty(term, key, read)
        selected = (
            select(estimates, each, f"{key}.applies_to", related=True) for each in term.applies_to
        )
        for name in dict.fromkeys(name for names in selected for name in names):
            if estimates[name].upper_bound:
                raise refusal(f"{name} is a limit and has no uncertainty", f"{key}.applies_to")
            found.setdefault(name, []).append(
                Effect(index, term, _line(term, key, name, estimates[name], *size))
            )
    return found


def left_out(
    estimates: Mapping[str, Estimate], applied: Mapping[str, Sequence[Effect]]
) -> list[str]:
    """The quantities that have no term, though one that they are derived from has."""
    return [
        name
        for name, each in estimates.items()
        if name not in applied and any(source in applied for source in each.follows)
    ]


def _standard_uncertainty(
    term: TypeBTerm, key: str, read: Callable[[Sequence[Role]], Readings]
) -> tuple[float, Unit | None, float]:
    """u, its unit if it has one, and its degrees of freedom."""
    if term.column:
        table = read([Role(term.column)])
        if len(table) < 2:
            raise table.refusal("a Type A term needs at least two readings")
        unit: Unit | None = table.units[term.column]
        values = table.numbers[term.column]
    elif term.readings:
        unit = next((each.unit for each in term.readings if each.unit), None)
        values = np.array(
            [in_unit(each, unit or PLAIN, f"{key}.readings") for each in term.readings]
        )
    else:
        _, size, divisor = term.size()
        return size.number / divisor, size.unit, term.dof or math.inf
    return mean_and_uncertainty(values)[1], unit if unit and unit.text else None, len(values) - 1


def _line(
    term: TypeBTerm,
    key: str,
    name: str,
    estimate: Estimate,
    u: float,
    unit: Unit | None,
    dof: float,
) -> Contribution:
    target = PLAIN if term.relative else estimate.unit.difference
    own = (unit or target).difference
    sensitivity, per = term.sensitivity.number, term.sensitivity.unit
    if per:
        if unit is None and per.dimension:
            raise refusal("with a sensitivity that has a unit, give the uncertainty one too", key)
        product = Unit(
            f"{per}·{own}",
            per.factor * own.factor,
            combined(per.dimension, own.dimension, Fraction(1)),
            angle=target.angle,
        )
        if not product.fits(target):
            raise refusal(f"this term comes out in {product}, but {name} needs {target}", key)
        sensitivity = convert(sensitivity, product, target)
    elif own.fits(target) and not (
        own.is_ratio and estimate.unit == PLAIN and not estimate.shown_in and not term.relative
    ):
        sensitivity = convert(sensitivity, own, target)
    elif abs(sensitivity) == 1 or own.is_ratio:
        hint = "add relative = true" if own.is_ratio else "give a sensitivity with its unit"
        needed = "a relative term is a fraction" if term.relative else f"{name} is in {target}"
        raise refusal(f"this term is in {own}, but {needed}; correct the unit, or {hint}", key)
    if term.relative:
        sensitivity *= estimate.value if estimate.base is None else estimate.base
    shape = "type-a" if term.observed else term.shape
    label = f"{term.name}: {term.description}" if term.description else term.name
    return line(term.name, label, None, own, u, shape, sensitivity, dof)


def widened(estimate: Estimate, applied: Sequence[Effect], rng: np.random.Generator) -> Estimate:
    """The estimate with its terms added to the distribution and to the budget."""
    known, budget = estimate.distribution, estimate.budget
    if not isinstance(known, Distribution):
        known = Student(known, 0.0)
    elif not budget:
        budget = (
            line("method", estimate.origin, None, estimate.unit, known.u, "type-a", 1.0, known.dof),
        )
    terms = [
        Term(abs(each.contribution), each.line.dof or math.inf, each.term.shape) for each in applied
    ]
    total = known.plus(terms, rng)
    lines: Budget = (*budget, *(each.line for each in applied))
    before = known.u**2 if known.u else 0.0
    return replace(estimate, distribution=total, budget=with_shares(lines, total.u, before))


def covariance(names: Sequence[str], applied: Mapping[str, Sequence[Effect]]) -> Array:
    """What the terms add to the covariance of some quantities."""
    by_term: dict[tuple[int, bool], Array] = {}
    for position, name in enumerate(names):
        for each in applied.get(name, ()):
            vector = by_term.setdefault((each.index, each.term.shared), np.zeros(len(names)))
            vector[position] = each.contribution
    total = np.zeros((len(names), len(names)))
    for (_, shared), vector in by_term.items():
        total += np.outer(vector, vector) if shared else np.diag(vector**2)
    return total
