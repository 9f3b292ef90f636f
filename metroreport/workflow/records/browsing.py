"""The archive for a program that stays running: searched from memory, opened one at a time."""

import csv
import io
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from pathlib import Path

from metroreport.archive import register
from metroreport.archive.records import file_stem
from metroreport.archive.register import Register
from metroreport.archive.standing import Standing, standings
from metroreport.errors import refusal
from metroreport.job.files import JOB_FILE, LABORATORY_FOLDER
from metroreport.laboratory.settings import Lab
from metroreport.language.text import decode, visible
from metroreport.workflow.records.registry import SOURCES, Listing, intact_files, listing, uses


@dataclass(frozen=True)
class Query:
    """Texts match in part and in any case. Every word of `text` must stand somewhere."""

    number: str = ""
    serial: str = ""
    customer: str = ""
    text: str = ""
    standard: str = ""
    """An id, in full."""


@dataclass(frozen=True)
class _Card:
    listing: Listing
    standing: Standing
    text: str


@dataclass(frozen=True)
class _Catalogue:
    book: Register
    cards: Mapping[str, _Card]
    """By the stems of the numbers, the newest first."""


_catalogues: dict[Path, _Catalogue] = {}


def _catalogue(lab: Lab) -> _Catalogue:
    """The index is read each time, for others add to it; it is parsed only if they have."""
    book, known = register.read(lab.archive), _catalogues.get(lab.archive)
    if known is None or (known.book.names, known.book.lines) != (book.names, book.lines):
        newest_first = reversed(standings(book.entries).items())
        cards = {file_stem(number): _card(book, each) for number, each in newest_first}
        known = _catalogues[lab.archive] = _Catalogue(book, cards)
    return known


def _card(book: Register, standing: Standing) -> _Card:
    entry = standing.issued
    texts = (
        *(entry.number, entry.instrument, entry.manufacturer, entry.model, entry.serial),
        *(entry.customer, entry.calibrated, entry.procedure, entry.signer, standing.reason or ""),
        *(each["id"] for each in entry.standards),
    )
    return _Card(listing(book, standing), standing, "\n".join(texts).casefold())


def find(lab: Lab, query: Query) -> list[Listing]:
    """The newest first."""
    cards = list(_catalogue(lab).cards.values())
    for name in ("number", "serial", "customer"):
        if part := getattr(query, name).strip().casefold():
            cards = [each for each in cards if part in getattr(each.listing, name).casefold()]
    if standard := query.standard.strip():
        cards = [each for each in cards if uses(each.standing.issued, standard)]
    for word in set(query.text.casefold().split()):
        cards = [each for each in cards if word in each.text]
    return [each.listing for each in cards]


def as_csv(found: Iterable[Listing], leave_out: Iterable[str] = ()) -> str:
    names = [each.name for each in fields(Listing) if each.name not in leave_out]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(names)
    writer.writerows([_as_text(getattr(each, name)) for name in names] for each in found)
    return text.getvalue()


def worded(cell: str | Mapping[str, str] | None) -> str:
    if cell is None or isinstance(cell, str):
        return cell or ""
    return "; ".join(f"{state}: {each}".removeprefix("all: ") for state, each in cell.items())


def _as_text(cell: str | Mapping[str, str] | None) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = visible(worded(cell))
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


@dataclass(frozen=True)
class Opened:
    """A certificate whose records match their checksums."""

    listing: Listing
    standing: Standing
    files: Mapping[str, bytes]
    """By their paths in the record. The PDF is the newest."""

    @property
    def pdf(self) -> bytes:
        return self.files[self.standing.issued.pdf]

    @property
    def sources(self) -> dict[str, bytes]:
        """The job, its data, and what it took from the laboratory."""
        held = (name for name in self.files if name.startswith(SOURCES))
        return {name.removeprefix(SOURCES): self.files[name] for name in held}


def opened(lab: Lab, number: str) -> Opened | None:
    known = _catalogue(lab)
    card = known.cards.get(stem := file_stem(number))
    if card is None or number not in (stem, card.listing.number):
        return None
    files: dict[str, bytes] = {}
    for entry in card.standing.states:
        files |= intact_files(known.book, entry)
    return Opened(card.listing, card.standing, files)


def amendment(certificate: Opened, reason: str) -> dict[str, bytes]:
    """The files of a job that replaces it. Procedure and standards will be those of today."""
    number = certificate.listing.number
    if later := certificate.listing.replaced_by:
        raise refusal(f"{number} has been replaced by {later} already; amend that one")
    files = {
        name: content
        for name, content in certificate.sources.items()
        if not name.startswith(LABORATORY_FOLDER)
    }
    return _with_particulars(files, {"replaces": number, "reason": reason})


def still_amending(files: Mapping[str, bytes], earlier: Mapping[str, bytes]) -> dict[str, bytes]:
    """A job that a form wrote anew replaces what its earlier state replaced."""
    old = tomllib.loads(decode(earlier[JOB_FILE])[0]).get("certificate", {})
    return _with_particulars(files, {key: old[key] for key in ("replaces", "reason") if key in old})


def _with_particulars(files: Mapping[str, bytes], keys: Mapping[str, str]) -> dict[str, bytes]:
    import tomlkit

    job = tomlkit.parse(decode(files[JOB_FILE])[0])
    job.setdefault("certificate", {}).update(keys)
    return {**files, JOB_FILE: tomlkit.dumps(job).encode()}
