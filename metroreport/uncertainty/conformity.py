"""`[[tolerances]]`: decisions after ILAC G8, with the conformance probability of JCGM 106."""

import math
import sys
from collections.abc import Mapping, Sequence

from metroreport.errors import refusal
from metroreport.job.uncertain import Specification, Tolerance
from metroreport.results import Decision, Quantity
from metroreport.results.findings import Verdict
from metroreport.stats.distributions import Distribution
from metroreport.uncertainty.estimates import Estimate, in_unit, is_fraction, select
from metroreport.units import PLAIN


def decide(
    tolerances: Sequence[Tolerance],
    estimates: Mapping[str, Estimate],
    quantities: Mapping[str, Quantity],
    stretches: Mapping[str, float],
) -> dict[str, Decision]:
    """`stretches` holds the factor by which a capability widened a quantity's interval."""
    decisions = {}
    for number, tolerance in enumerate(tolerances, 1):
        key = f"tolerances[{number}]"
        for name in select(estimates, tolerance.quantity, f"{key}.quantity"):
            if name in decisions:
                raise refusal(f"{name} has a tolerance already; give both limits in one", key)
            if tolerance.rule != "simple" and not quantities[name].interval:
                raise refusal(
                    f'{name} has no uncertainty, so only the rule "simple" can decide it; or give '
                    "it one in [[uncertainties]]",
                    f"{key}.rule",
                )
            decisions[name] = _decision(
                tolerance, key, estimates[name], quantities[name], stretches.get(name, 1.0)
            )
    return decisions


def _limit(limit: Specification, estimate: Estimate, key: str) -> float:
    total = 0.0
    for index, part in enumerate(limit.parts):
        shown, size = (
            estimate.shown_in or estimate.unit,
            abs(estimate.value) + 2 * (estimate.u or 0),
        )
        if (
            part.unit is None
            and shown.factor < estimate.unit.factor
            and abs(part.number) > 200 * size > 0
        ):
            raise refusal(
                f"a bare number is in {estimate.unit}; if {shown} is meant, write "
                f'"{part.number:g} {shown}"',
                key,
            )
        if not is_fraction(part, estimate):
            # The first part is of the quantity's kind; what is added to it is a difference.
            point = not index and bool(estimate.unit.offset or estimate.absolute)
            total += in_unit(part, estimate.unit, key, difference=not point)
        elif estimate.level is None:
            raise refusal(f"this quantity has no measured level to take {part.unit} of", key)
        else:
            total += abs(estimate.level) * in_unit(part, PLAIN, key)
    return total


def _decision(
    tolerance: Tolerance, key: str, estimate: Estimate, quantity: Quantity, stretch: float
) -> Decision:
    lower = _limit(tolerance.lower, estimate, f"{key}.lower") if tolerance.lower else -math.inf
    upper = _limit(tolerance.upper, estimate, f"{key}.upper") if tolerance.upper else math.inf
    if lower > upper:
        raise refusal(f"the lower limit, {lower:g}, is above the upper, {upper:g}", key)
    value, known = quantity.value, estimate.distribution
    low, high = (
        value + tolerance.guard * (end - value) for end in quantity.interval or (value, value)
    )
    # Limits are inclusive, and 10.03 − 10 must not miss 0.03 by the rounding of binary numbers.
    size = max(abs(value), abs(estimate.level or 0), estimate.unit.offset)
    slack = 1e-9 * (quantity.standard_uncertainty or 0) + 4 * sys.float_info.epsilon * size
    start, end = lower - slack, upper + slack
    within, overlaps = start <= low and high <= end, low <= end and high >= start
    probability = None
    if isinstance(known, Distribution) and math.isfinite(stretch):
        probability = known.between(*(value + (each - value) / stretch for each in (start, end)))
        if known.kind == "hpd" and tolerance.guard == 1 and quantity.probability:
            within, overlaps = (
                probability >= quantity.probability,
                probability > 1 - quantity.probability,
            )
    return Decision(
        _verdict(tolerance.rule, start <= value <= end, within, overlaps),
        probability,
        tolerance.rule,
        lower if tolerance.lower else None,
        upper if tolerance.upper else None,
        0.0 if tolerance.rule == "simple" else tolerance.guard,
    )


def _verdict(rule: str, value_within: bool, interval_within: bool, overlaps: bool) -> Verdict:
    if value_within and (interval_within or rule == "simple"):
        return "pass"
    if rule != "four-way":
        return "fail"
    if value_within:
        return "conditional pass"
    return "conditional fail" if overlaps else "fail"
