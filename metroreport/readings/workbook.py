"""Workbooks: choosing the sheet, and its cells as text."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Protocol

from metroreport import limits
from metroreport.errors import InputError, refusal, suggestion
from metroreport.readings import header as headers
from metroreport.readings import packages
from metroreport.readings.packages import NO_VALUE, Faults, TooLargeError
from metroreport.readings.table import Faulty, Header, Layout, Role, Row, Sheet, Stored

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _COMPOUND))


class _Book(Protocol):
    names: list[str]

    def cells(self, name: str) -> tuple[Sequence[Sequence[object]], Faults]: ...


class _Packaged:
    """xlsx and ods. calamine reads the values, but shows a faulty cell as an empty one."""

    def __init__(self, content: bytes) -> None:
        from python_calamine import CalamineWorkbook

        self.package = packages.inspect(content)
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = self.book.sheet_names

    def cells(self, name: str) -> tuple[Sequence[Sequence[object]], Faults]:
        faults = self.package(name)
        return self.book.get_sheet_by_name(name).to_python(skip_empty_area=False), faults


class _Binary:
    """xls, by xlrd, which tells faulty cells itself."""

    def __init__(self, content: bytes) -> None:
        import xlrd

        self.book = xlrd.open_workbook(
            file_contents=content, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )
        self.names = self.book.sheet_names()

    def cells(self, name: str) -> tuple[Sequence[Sequence[object]], Faults]:
        import xlrd

        rows, faults = [], {}
        for row, cells in enumerate(self.book.sheet_by_name(name).get_rows()):
            words = {xlrd.XL_CELL_DATE: "a date", xlrd.XL_CELL_BOOLEAN: "a truth value"}
            rows.append(
                [
                    f"{words[cell.ctype]} ({cell.value})" if cell.ctype in words else cell.value
                    for cell in cells
                ]
            )
            for column, cell in enumerate(cells):
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    faults[row, column] = f"holds the error {xlrd.error_text_from_code[cell.value]}"
                elif cell.ctype == xlrd.XL_CELL_TEXT and not cell.value:
                    faults[row, column] = NO_VALUE
        return rows, faults


@contextmanager
def _reading(layout: Layout) -> Iterator[None]:
    try:
        yield
    except TooLargeError as error:
        raise layout.refusal(f"{error}; save the readings as CSV") from None
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException:  # A damaged workbook can raise anything, even a panic from Rust.
        raise layout.refusal(
            "the workbook cannot be read: it is damaged, has a password, or is not xlsx, xls or ods"
        ) from None


def open_workbook(content: bytes, roles: Sequence[Role], layout: Layout) -> Sheet:
    with _reading(layout):
        book: _Book = _Packaged(content) if content.startswith(_ZIP) else _Binary(content)
    found, failures = [], []
    for name in _chosen(book.names, layout):
        with _reading(layout):
            cells, faults = book.cells(name)
        rows = _rows(cells, faults)
        top = list(islice(rows, max(limits.ROWS_ABOVE_HEADER, layout.header_row or 0)))
        try:
            header, skip = _header(top, roles, layout)
        except InputError as error:
            failures.append((bool(top), error))
            continue
        found.append(Sheet(header, chain(top[skip:], rows), name=name))
        if len(found) > 1:
            message = (
                f'the sheets "{found[0].name}" and "{name}" of {layout.file} both hold these '
                "columns; name one"
            )
            raise refusal(message, f"{layout.key}.sheet")
    if not found:
        raise (
            max(failures, key=lambda each: each[0])[1]
            if failures
            else layout.refusal("there is no sheet")
        )
    return found[0]


def _chosen(names: list[str], layout: Layout) -> list[str]:
    if layout.sheet is None:
        return names
    wanted = str(layout.sheet)
    if isinstance(layout.sheet, int) and layout.sheet <= len(names):
        return [names[layout.sheet - 1]]
    if found := [name for name in names if headers.folded(name) == headers.folded(wanted)]:
        return found[:1]
    raise refusal(
        f'{layout.file} has no sheet "{wanted}". {suggestion(wanted, names)}', f"{layout.key}.sheet"
    )


def _rows(cells: Sequence[Sequence[object]], faults: Faults) -> Iterator[Row]:
    by_row: dict[int, dict[int, str]] = {}
    for (row, column), fault in faults.items():
        by_row.setdefault(row, {})[column] = fault
    for row in range(max(len(cells), max(by_row, default=-1) + 1)):
        texts = _texts(cells[row]) if row < len(cells) else []
        yield row + 1, _with_faults(texts, row, by_row[row]) if row in by_row else texts


def _texts(cells: Iterable[object]) -> list[str]:
    return [
        Stored(repr(cell).removesuffix(".0")) if type(cell) in (float, int) else str(cell)
        for cell in cells
    ]


def _with_faults(texts: list[str], row: int, faults: Mapping[int, str]) -> list[str]:
    texts += [""] * (max(faults) + 1 - len(texts))
    for column, fault in faults.items():
        texts[column] = Faulty(f"cell {packages.letters(column)}{row + 1} {fault}")
    return texts


def _header(top: Sequence[Row], roles: Sequence[Role], layout: Layout) -> tuple[Header, int]:
    """The header, and the number of rows down to it."""
    filled = [row for row in top if any(row[1])]
    if headers.by_number(roles, layout) and not layout.header_row:
        start = (
            0 if layout.header_row == 0 and filled else headers.first_numbers(filled, roles, layout)
        )
        if start is not None:
            return headers.numbered(filled[:start], filled[start], roles, layout), filled[start][
                0
            ] - 1
    for row in filled:
        if layout.header_row in (None, row[0]) and (header := headers.matching(row, roles, layout)):
            return header, row[0]
    raise headers.not_found(filled[:50], roles, layout)
