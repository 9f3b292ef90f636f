"""Looking into the archive, and withdrawing a certificate."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date, datetime
from itertools import takewhile
from pathlib import Path

from metroreport.archive import register
from metroreport.archive.bags import examined
from metroreport.archive.records import Entry, file_stem
from metroreport.archive.register import Register
from metroreport.archive.standing import Standing, standings
from metroreport.errors import ResourceError, refusal, suggestion
from metroreport.job.files import embedded_name
from metroreport.laboratory.settings import Lab
from metroreport.workflow.output import write_new_files

SOURCES = "data/job/"


@dataclass(frozen=True)
class Listing:
    """One certificate, as `archive list` gives it."""

    number: str
    issued: str
    status: str
    instrument: str
    serial: str
    customer: str
    calibrated: str
    method: str
    signer: str
    countersigner: str | None
    replaces: str | None
    replaced_by: str | None
    reason: str | None
    """Why it was replaced or withdrawn."""
    pdf: str
    verdicts: Mapping[str, str] | None
    """The worst for each state, or under "all". None if the record is of format 1."""
    manufacturer: str | None
    model: str | None
    due: str | None


def listing(book: Register, standing: Standing) -> Listing:
    first, last = standing.issued, standing.states[-1]
    return Listing(
        number=first.number,
        issued=first.time,
        status=standing.status,
        instrument=first.instrument,
        serial=first.serial,
        customer=first.customer,
        calibrated=first.calibrated,
        method=first.method,
        signer=first.signer,
        countersigner=(last.signer or None) if last is not first else None,
        replaces=first.replaces or None,
        replaced_by=standing.replacement.number if standing.replacement else None,
        reason=standing.reason,
        pdf=f"{book.folder}/{register.RECORDS}/{last.folder}/{last.pdf}",
        verdicts=first.verdicts if first.format > 1 else None,
        manufacturer=first.manufacturer or None,
        model=first.model or None,
        due=first.due or None,
    )


def search(
    lab: Lab,
    serial: str = "",
    customer: str = "",
    since: date | None = None,
    until: date | None = None,
    standard: str | None = None,
    due_before: date | None = None,
) -> Iterator[Listing]:
    """Texts match in part and in any case, a standard's id in full; the dates are of issue."""
    book = register.read(lab.archive)
    entries = book.entries
    known = standings(entries)
    due = [known[each.number] for each in _due(entries, due_before)] if due_before else None
    for standing in known.values() if due is None else due:
        entry = standing.issued
        matches = (
            serial.casefold() in entry.serial.casefold()
            and customer.casefold() in entry.customer.casefold()
            and (standard is None or uses(entry, standard))
        )
        if matches and str(since or "") <= entry.time[:10] <= str(until or "9999"):
            yield listing(book, standing)


def uses(entry: Entry, standard: str) -> bool:
    return any(each["id"].casefold() == standard.casefold() for each in entry.standards)


def unsearchable(lab: Lab) -> int:
    """How many certificates have a record of format 1, which holds no standards or due date."""
    book = register.read(lab.archive)
    # The formats of records only ever go up.
    entries = (book.at(index)[0] for index in range(len(book.names)))
    return sum(each.event == "issued" for each in takewhile(lambda one: one.format == 1, entries))


def in_force(entries: Iterable[Entry]) -> list[Entry]:
    """The records of issue of those that were neither replaced nor withdrawn."""
    return [each.issued for each in standings(entries).values() if each.status == "valid"]


def _due(entries: Iterable[Entry], before: date) -> list[Entry]:
    """Each instrument's newest certificate in force, if that is due; the earliest first."""
    by_date = sorted(in_force(entries), key=lambda each: each.calibrated)
    newest = {_instrument(each): each for each in by_date}
    due = (each for each in newest.values() if "" < each.due < str(before))
    return sorted(due, key=lambda each: each.due)


def _instrument(entry: Entry) -> tuple[str, ...]:
    """A serial number alone is shared by many, and one must not hide that another is due."""
    kind = (entry.model,) if entry.model else (entry.instrument, entry.customer)
    return tuple(each.casefold() for each in (entry.serial, entry.manufacturer, *kind))


def look_up(book: Register, number: str) -> Standing:
    known = standings(book.entries)
    for text, standing in known.items():
        if number in (text, file_stem(text)):
            return standing
    raise refusal(
        f'the archive has no certificate "{number}". {suggestion(number, list(known)[-1000:])}'
    )


def intact_files(book: Register, entry: Entry) -> dict[str, bytes]:
    found = examined(book.path(entry))
    if found.faults:
        raise ResourceError(f"the record {book.path(entry)} is damaged: {found.faults[0]}")
    return found.files


def archived_files(book: Register, entry: Entry) -> dict[str, bytes]:
    """What the certificate embeds, under the same names, without opening the PDF."""
    files = payload(intact_files(book, entry))
    return {embedded_name(name): content for name, content in files.items()}


def extract(lab: Lab, number: str, folder: Path) -> tuple[Standing, list[str]]:
    """Copy out the newest PDF, and the job with its data and results."""
    book = register.read(lab.archive)
    standing = look_up(book, number)
    files: dict[str, bytes] = {}
    for entry in standing.states:
        files |= payload(intact_files(book, entry))
    write_new_files(folder, files)
    return standing, list(files)


def payload(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """A record's files by the names that they have in a job's folder and in the PDF."""
    return {
        name.removeprefix(SOURCES if name.startswith(SOURCES) else "data/"): content
        for name, content in files.items()
        if name.startswith("data/")
    }


def head_file(lab: Lab) -> Path:
    """Beside lab.toml, and named after it: a folder may hold several, each with its archive."""
    return lab.file.with_name(f"{lab.file.stem}-head.txt")


def writing(lab: Lab, earlier: Register | None = None) -> AbstractContextManager[Register]:
    """The laboratory's register under its lock, unless the archive is behind its noted head."""
    return register.locked(lab.archive, head_file(lab), earlier)


def withdraw(lab: Lab, number: str, reason: str, by: str = "") -> None:
    """Add a record that says so, and by whom if that is known. The certificate itself stays."""
    if not reason.strip():
        raise refusal("give the reason for withdrawing it, with --reason")
    with writing(lab) as book:
        standing = look_up(book, number)
        if standing.status != "valid":
            raise refusal(f"{standing.issued.number} has been {standing.status} already")
        reason = reason.strip().encode(errors="replace").decode()
        number, time = standing.issued.number, now().isoformat()
        entry = Entry("withdrawn", number, time, reason=reason, authorised_by=by)
        notice = f"Certificate {entry.number} was withdrawn on {entry.time}.\n\n{reason}\n"
        book.append(entry, {"data/withdrawal.txt": notice.encode()})


def now() -> datetime:
    return datetime.now().astimezone().replace(microsecond=0)
