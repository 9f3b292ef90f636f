"""The records in order: reading them quickly, and adding one at a time under a lock.

The folders are the truth. index.jsonl only spares opening each of them, and may be deleted.
"""

import json
import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from filelock import FileLock

from metroreport.archive import records
from metroreport.archive.records import FOLDER_NAME, NO_RECORD, Entry
from metroreport.archive.standing import Standing, standings
from metroreport.errors import ResourceError

RECORDS, INDEX, LOCK, INCOMING = "records", "index.jsonl", "lock", "incoming"


@dataclass(frozen=True)
class Number:
    text: str
    series: str
    sequence: int


@dataclass
class Register:
    """The lines of the index are parsed only when they are asked for, so issuing stays quick."""

    folder: Path
    names: list[str]
    lines: list[str]
    indexed: int
    """How many of the lines the index file holds; -1 if it must be written anew."""

    def at(self, index: int) -> tuple[Entry, str]:
        """An entry and its seal: from its line if that is sound, else from its folder."""
        with suppress(ValueError, LookupError):
            entry, seal = _parsed(self.lines[index])
            if entry.folder == self.names[index]:
                return entry, seal
        try:
            entry, seal = records.read_record(self.folder / RECORDS / self.names[index])
            if entry.folder != self.names[index]:
                raise ValueError("it was renamed")
        except (OSError, ValueError) as error:
            raise _damaged(self.folder, index + 1, error) from None
        return entry, seal

    @property
    def entries(self) -> list[Entry]:
        return [self.at(index)[0] for index in range(len(self.names))]

    def mentioning(self, text: str) -> Iterator[Entry]:
        """The entries that have this text in some field, the newest first."""
        needle = json.dumps(text)
        return (
            self.at(index)[0]
            for index in reversed(range(len(self.lines)))
            if needle in self.lines[index]
        )

    def standing(self, number: str) -> Standing | None:
        return standings(list(self.mentioning(number))[::-1]).get(number)

    @property
    def head(self) -> str:
        return self.at(len(self.lines) - 1)[1] if self.lines else NO_RECORD

    def path(self, entry: Entry) -> Path:
        return self.folder / RECORDS / entry.folder

    def numbers(self, pattern: str, day: date) -> Iterator[Number]:
        """The numbers that come next. None is used until its record is appended."""
        series = pattern.replace("{year}", f"{day:%Y}").replace("{month}", f"{day:%m}")
        sequence = next(
            (each.sequence for each in self.mentioning(series) if each.series == series), 0
        )
        # An earlier pattern may have given some of this one's numbers.
        used = {name.partition("_")[2].casefold() for name in self.names}
        while True:
            sequence += 1
            text = series.format(sequence=sequence)
            if records.file_stem(text).casefold() not in used:
                yield Number(text, series, sequence)

    def append(self, entry: Entry, payload: Mapping[str, bytes]) -> Entry:
        """Add a record at the end of the chain. Only for a register from `locked`."""
        entry = replace(entry, position=len(self.names) + 1, previous=self.head)
        files, incoming = records.bag(entry, payload), self.folder / INCOMING
        try:
            _remove(incoming)
            records.write_durably(incoming, files)
            (self.folder / RECORDS).mkdir(exist_ok=True)
            # The one step that issues: before it there is no record, after it a whole one.
            incoming.rename(self.path(entry))
        except OSError as error:
            with suppress(OSError):
                _remove(incoming)
            raise ResourceError(
                f"the archive {self.folder} cannot be written: {error.strerror}. Nothing was "
                "recorded and no number was used"
            ) from None
        self.names.append(entry.folder)
        self.lines.append(index_line(entry, records.sha256(files[records.TAG_MANIFEST])))
        with suppress(OSError):
            records.sync_folder(self.folder / RECORDS)
            self._update_index()
        return entry

    def _update_index(self) -> None:
        start, self.indexed = self.indexed, -1
        with (self.folder / INDEX).open("w" if start < 0 else "a", encoding="utf-8") as index:
            index.writelines(line + "\n" for line in self.lines[max(start, 0) :])
        self.indexed = len(self.lines)


def index_line(entry: Entry, seal: str) -> str:
    return json.dumps({**records.stored_form(entry), "seal": seal})


def _parsed(line: str) -> tuple[Entry, str]:
    stored = json.loads(line)
    return records.entry_from(stored), str(stored["seal"])


def _damaged(folder: Path, position: int, cause: object) -> ResourceError:
    return ResourceError(
        f"the archive {folder} is damaged at record {position}: {cause}. `metroreport "
        "archive audit` tells more"
    )


def _remove(folder: Path) -> None:
    if folder.exists():
        for path in folder.rglob("*"):
            path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder)


def record_names(folder: Path) -> list[str]:
    try:
        names = os.listdir(folder / RECORDS) if folder.joinpath(RECORDS).exists() else []
    except OSError as error:
        raise ResourceError(f"the archive {folder} cannot be read: {error.strerror}") from None
    return sorted(
        filter(FOLDER_NAME.fullmatch, names), key=lambda name: (int(name.partition("_")[0]), name)
    )


def _index_lines(folder: Path) -> tuple[list[str], bool]:
    """The whole lines, and whether they are all that there is."""
    try:
        *lines, torn = (folder / INDEX).read_text(encoding="utf-8").split("\n")
    except (OSError, ValueError):
        return [], False
    return lines, not torn


def read_index(folder: Path) -> list[tuple[Entry, str] | None]:
    """The entries with their seals; None for a line that cannot be read."""
    found: list[tuple[Entry, str] | None] = []
    for line in _index_lines(folder)[0]:
        try:
            found.append(_parsed(line))
        except (ValueError, KeyError):
            found.append(None)
    return found


def require_folder(folder: Path) -> None:
    if not os.path.isdir(folder):
        raise ResourceError(
            f"there is no archive folder {folder}. If it is on another drive, connect that; for a "
            "new archive, make the folder"
        )


def read(folder: Path) -> Register:
    require_folder(folder)
    # The index first: a record that another process adds meanwhile then only looks unindexed.
    (lines, whole), names = _index_lines(folder), record_names(folder)
    for position in range(1, max(len(lines), len(names)) + 1):
        if position > len(names) or int(names[position - 1].partition("_")[0]) != position:
            raise _damaged(folder, position, "it is missing or there twice")
    register = Register(folder, names, lines, len(lines) if whole else -1)
    for index in range(len(lines), len(names)):
        entry, seal = register.at(index)
        if entry.previous != register.head:
            raise _damaged(folder, index + 1, "the chain is broken")
        lines.append(index_line(entry, seal))
    return register


@contextmanager
def locked(folder: Path) -> Iterator[Register]:
    """The register, for one writer at a time. The lock ends with its process, however that ends."""
    require_folder(folder)
    lock = FileLock(folder / LOCK)
    try:
        lock.acquire()
    except OSError as error:
        raise ResourceError(f"the archive {folder} cannot be locked: {error.strerror}") from None
    try:
        yield read(folder)
    finally:
        lock.release()
