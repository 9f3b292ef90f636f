"""The record of how a data file was understood."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Exclusion:
    row: int
    reason: str


@dataclass(frozen=True)
class TableRecord:
    """What does not apply, such as the delimiter of a workbook, is None."""

    file: str
    sha256: str
    encoding: str | None
    delimiter: str | None
    decimal: str
    sheet: str | None
    header_row: int | None
    first_row: int
    last_row: int
    rows_used: int
    comment_rows: tuple[int, ...]
    """Rows among the readings that start with # and were passed over."""
    columns: Mapping[str, str]
    """For each role, the header or number of its column."""
    excluded: tuple[Exclusion, ...]
