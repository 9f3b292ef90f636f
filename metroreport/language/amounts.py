"""Numbers that are no results, rounded for a sentence or a cell."""

from collections.abc import Iterable

from metroreport.language import notation
from metroreport.language.phrases import Amount
from metroreport.units import PLAIN, Unit


def given(number: float, unit: Unit = PLAIN) -> Amount:
    """A number that a user typed, without trailing noise."""
    return Amount(notation.rounded(number, notation.place_as_given(number)), unit.text)


def about(number: float, unit: Unit = PLAIN, digits: int = 2) -> Amount:
    """A number to a few significant digits."""
    return Amount(notation.rounded(number, notation.place_of(number, digits)), unit.text)


def aligned(numbers: Iterable[float]) -> list[Amount]:
    """Typed numbers for one column, all to the same place."""
    numbers = list(numbers)
    place = min(map(notation.place_as_given, numbers), default=0)
    return [Amount(notation.rounded(number, place)) for number in numbers]


def per_cent(probability: float) -> Amount:
    return Amount(notation.percent(probability), "%")
