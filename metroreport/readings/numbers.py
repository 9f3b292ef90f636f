"""Cells to numbers: one decimal sign for the whole table, or a refusal."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from metroreport.readings.table import Stored

_SPACE = "[ \u00a0\u2007\u2009\u200a\u202f]"
_MINUS = str.maketrans("−–‐‑", "----")


def _pattern(decimal: str, grouping: str) -> str:
    sign = re.escape(decimal)
    whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:(?:{_SPACE}|['’]{grouping})[0-9]{{3}})+"
    fraction = rf"(?:[0-9]{{3}}{_SPACE}(?=[0-9]))*[0-9]*"
    return rf"[-+]?(?:(?:{whole})(?:{sign}{fraction})?|{sign}[0-9]+)(?:[eEdD][-+]?[0-9]+)?"


_OTHER = {".": ",", ",": "."}
_UNGROUPED = {sign: re.compile(_pattern(sign, "")) for sign in _OTHER}
_GROUPED = {sign: re.compile(_pattern(sign, "|" + re.escape(_OTHER[sign]))) for sign in _OTHER}
_NOT_PLAIN = re.compile(r"[^-+0-9.eE\n]")


class AmbiguousError(ValueError):
    """The decimal sign cannot be told; holds a cell that shows it."""


def _tidy(cell: str) -> str:
    return cell.strip().translate(_MINUS)


def looks_numeric(cell: str) -> bool:
    return any(pattern.fullmatch(_tidy(cell)) for pattern in _GROUPED.values())


def decimal_sign(columns: Mapping[str, Sequence[str]], delimiter: str | None) -> tuple[str, bool]:
    """The decimal sign, and whether the table proves that the other sign groups digits."""
    typed = [[cell for cell in cells if not isinstance(cell, Stored)] for cells in columns.values()]

    def holding(sign: str) -> Iterator[str]:
        for cells in typed:
            yield from (_tidy(cell) for cell in cells if sign in cell and looks_numeric(cell))

    def proof(sign: str) -> str | None:
        """A cell that is a number only if this is the decimal sign."""
        either = (cell for each in (sign, _OTHER[sign]) for cell in holding(each))
        return next((cell for cell in either if not _GROUPED[_OTHER[sign]].fullmatch(cell)), None)

    comma, point = next(holding(","), None), next(holding("."), None)
    if comma and point:
        both = next((cell for cell in holding(",") if "." in cell), None)
        several = (cell for sign in ".," for cell in holding(sign) if cell.count(sign) > 1)
        if grouped := both or next(several, None):
            return ("." if _GROUPED["."].fullmatch(grouped) else ","), True
        # One of the two signs is a slip or groups digits. The rarer is the one to point at.
        counts = {sign: sum(1 for _ in holding(sign)) for sign in ".,"}
        odd, usual = (comma, ".") if counts[","] <= counts["."] else (point, ",")
        if _GROUPED[usual].fullmatch(odd) or _GROUPED[_OTHER[usual]].fullmatch(
            comma if odd is point else point
        ):
            raise AmbiguousError(odd)
        return usual, False
    if comma:
        if shown := proof(","):
            return ",", False
        if shown := proof("."):
            return ".", bool(shown)
        raise AmbiguousError(comma)
    if point and not proof("."):
        if proof(","):
            return ",", True
        if delimiter == ";" or (delimiter != "," and any(map(_looks_grouped, typed))):
            raise AmbiguousError(point)
    return ".", False


def _looks_grouped(cells: Sequence[str]) -> bool:
    """As in 500, 1.000, 1.500: points only before three digits, and other cells with none."""
    return any("." in cell for cell in cells) and any(
        "." not in cell and cell.strip() != "0" for cell in cells
    )


def to_numbers(cells: Sequence[str], decimal: str, grouped: bool) -> NDArray[np.float64]:
    """The numbers, with NaN for each cell that is none."""
    if not _NOT_PLAIN.search(
        joined := "\n".join(cells).replace(",", "." if decimal == "," else ",")
    ):
        plain = decimal == "." or not any("." in cell for cell in cells)
        if plain and joined.count("\n") == len(cells) - 1:
            try:
                return np.fromiter(map(float, joined.split("\n")), float, len(cells))
            except ValueError:
                pass
    pattern = (_GROUPED if grouped else _UNGROUPED)[decimal]
    digits = str.maketrans(
        {decimal: ".", "d": "e", "D": "e"} | dict.fromkeys(f"{_SPACE[1:-1]}'’{_OTHER[decimal]}", "")
    )

    def number(cell: str) -> float:
        if isinstance(cell, Stored):
            return float(cell)
        cell = _tidy(cell)
        return float(cell.translate(digits)) if pattern.fullmatch(cell) else np.nan

    return np.fromiter(map(number, cells), float, len(cells))
