"""A look inside xlsx and ods files before they are read: their size, and their faulty cells.

A tiny file can unpack to gigabytes, or have one cell so far out that the grid fills the memory.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from metroreport import limits

Faults = Mapping[tuple[int, int], str]
"""What is wrong with a cell, by its row and column from 0."""
NO_VALUE = "holds a formula with no stored value (open the workbook and save it again)"
_MOST_FAULTS = 100_000
_FILLED_CELL = re.compile(
    rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^>/]*>(?!\s*</)"""
)
_ROW = re.compile(
    rb"""<(?:\w+:)?row\s(?:[^>]*?\s)?r\s*=\s*["'](\d+)["'][^>/]*>\s*<(?:\w+:)?c(?:>|\s(?![^>]*r\s*=))"""
)


class TooLargeError(ValueError):
    pass


def letters(column: int) -> str:
    return (letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def _column(text: str) -> int:
    return (
        sum((ord(letter) - 64) * 26**power for power, letter in enumerate(text.upper()[::-1])) - 1
    )


def _require_room(rows: int, columns: int) -> None:
    if rows * columns > limits.WORKBOOK_CELLS or rows > limits.ROWS:
        raise TooLargeError(
            f"a sheet reaches to row {rows} and column {letters(max(columns, 1) - 1)}, which is "
            f"more than the limit of {limits.WORKBOOK_CELLS} cells"
        )


def inspect(content: bytes) -> Callable[[str], Faults]:
    """Gives the faults of a sheet by its name. Raises TooLargeError."""
    package = zipfile.ZipFile(io.BytesIO(content))
    if sum(each.file_size for each in package.infolist()) > limits.WORKBOOK_UNPACKED_BYTES:
        raise TooLargeError(
            "unpacked, the workbook is larger than the limit of "
            f"{limits.WORKBOOK_UNPACKED_BYTES // limits.MB} MB"
        )
    # A member that is longer than it declares fails its checksum here.
    if package.testzip() is not None:
        raise zipfile.BadZipFile
    if "content.xml" in package.namelist():
        return _ods_faults(package.read("content.xml")).__getitem__
    return partial(_xlsx_faults, package)


def _elements(xml: bytes, *names: str) -> Iterator[tuple[str, dict[str, str], Any]]:
    """Elements as they end, with names and attributes freed of their namespaces."""
    from lxml import etree

    tags = [f"{{*}}{name}" for name in names]
    for _, element in etree.iterparse(io.BytesIO(xml), tag=tags, resolve_entities=False):
        yield element.tag.rpartition("}")[2], _attributes(element), element
        element.clear()
        while element.getprevious() is not None:
            del element.getparent()[0]


def _attributes(element: Any) -> dict[str, str]:
    return {key.rpartition("}")[2]: value for key, value in element.items()}


def _xlsx_faults(package: zipfile.ZipFile, name: str) -> Faults:
    book = list(_elements(package.read("xl/workbook.xml"), "sheet", "calcPr"))
    link = next(found["id"] for _, found, _ in book if found.get("name") == name)
    links = _elements(package.read("xl/_rels/workbook.xml.rels"), "Relationship")
    target = next(found["Target"] for _, found, _ in links if found["Id"] == link)
    xml = package.read(posixpath.normpath(posixpath.join("/xl", target))[1:])
    columns, last_row = set(), max((int(found[1]) for found in _ROW.finditer(xml)), default=0)
    for found in _FILLED_CELL.finditer(xml):
        columns.add(found[1])
        last_row = max(last_row, int(found[2]))
    _require_room(last_row, max((_column(each.decode()) + 1 for each in columns), default=0))
    if not re.search(rb"""t\s*=\s*["']e["']|[<:]f[\s>/]""", xml):
        return {}
    # Programs that cannot calculate store 0, and ask the spreadsheet to calculate on opening.
    uncalculated = any(found.get("fullCalcOnLoad") in ("1", "true") for _, found, _ in book)
    faults, row = {}, -1
    for _, attributes, cells in _elements(xml, "row"):
        row, column = int(attributes.get("r", row + 2)) - 1, -1
        for cell in cells:
            column = _column(cell.get("r").rstrip("0123456789")) if cell.get("r") else column + 1
            value = cell.findtext("{*}v")
            stored = (value or (value is not None and cell.get("t") == "str")) and not (
                uncalculated and value == "0"
            )
            if cell.get("t") == "e":
                faults[row, column] = f"holds the error {value}"
            elif not stored and cell.find("{*}f") is not None:
                faults[row, column] = NO_VALUE
            if (row, column) in faults:
                _require_room(row + 1, column + 1)
    return faults


def _ods_faults(xml: bytes) -> dict[str, Faults]:
    sheets: dict[str, Faults] = {}
    faults: dict[tuple[int, int], str] = {}
    row = height = width = earlier = 0
    for tag, attributes, cells in _elements(xml, "table", "table-row"):
        if tag == "table":
            sheets[attributes["name"]], faults, earlier = faults, {}, earlier + height * width
            row = height = width = 0
            continue
        rows, column = int(attributes.get("number-rows-repeated", 1)), 0
        for cell in cells:
            found = _attributes(cell)
            columns, kind = int(found.get("number-columns-repeated", 1)), found.get("value-type")
            if kind or "formula" in found or "value" in found:
                height, width = row + rows, max(width, column + columns)
                # All the sheets of an ods file are loaded at once.
                _require_room(height + earlier // width, width)
            text = "".join(cell.itertext()) if "formula" in found or kind == "error" else ""
            if kind == "error" or re.match(r"#|Err:\d", text):
                fault = f"holds the error {text}"
            elif "formula" in found and not (
                kind == "string" or len(cell) or any(key.endswith("value") for key in found)
            ):
                fault = NO_VALUE
            else:
                fault = ""
            if fault and len(faults) + rows * columns > _MOST_FAULTS:
                raise TooLargeError(f"a sheet has more than {_MOST_FAULTS} cells with errors")
            faults |= {
                (row + down, column + across): fault
                for down in range(rows if fault else 0)
                for across in range(columns)
            }
            column += columns
        row += rows
    return sheets
