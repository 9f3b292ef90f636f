"""`cmc`: a laboratory states no uncertainty below its capability (ILAC P14)."""

import math
from collections.abc import Mapping
from dataclasses import replace

from metroreport.errors import refusal
from metroreport.job.uncertain import Floor
from metroreport.uncertainty.coverage import Coverage
from metroreport.uncertainty.estimates import Estimate, in_unit, is_fraction, select
from metroreport.units import PLAIN


def floors(cmc: Mapping[str, Floor], estimates: Mapping[str, Estimate]) -> dict[str, float]:
    """The smallest expanded uncertainty of each quantity that has one."""
    found: dict[str, float] = {}
    for wanted, floor in cmc.items():
        key = f"method.cmc.{wanted}"
        for name in select(estimates, wanted, key, related=True):
            if isinstance(estimates[name].distribution, float):
                raise refusal(f"{name} has no uncertainty to raise", key)
            found[name] = max(found.get(name, 0.0), _floor(floor, estimates[name], key))
    return found


def _floor(floor: Floor, estimate: Estimate, key: str) -> float:
    level = abs(estimate.value if estimate.level is None else estimate.level)
    parts = []
    for part in filter(None, (floor.absolute, floor.relative)):
        if part is floor.relative or (not floor.relative and is_fraction(part, estimate)):
            parts.append(level * in_unit(part, PLAIN, key))
        else:
            parts.append(in_unit(part, estimate.unit, key, difference=True))
    return {"sum": sum(parts), "quadrature": math.hypot(*parts), "larger": max(parts)}[
        floor.combine
    ]


def raised(coverage: Coverage, value: float, floor: float, lowest: float) -> Coverage:
    """The coverage with half its width at the floor; a skewed interval keeps its proportions."""
    lower, upper = coverage.interval
    if coverage.expanded is not None:
        return replace(coverage, interval=(value - floor, value + floor), expanded=floor)
    below = 2 * floor * ((value - lower) / (upper - lower) if upper > lower else 0.5)
    start = max(lowest, value - below)
    return replace(coverage, interval=(start, start + 2 * floor))
