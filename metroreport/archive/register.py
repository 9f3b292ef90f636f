"""The records in order: reading them quickly, and adding one at a time under a lock.

The folders are the truth. index.jsonl only spares opening each of them, and may be deleted.
"""

import json
import os
import shutil
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import Path

from filelock import FileLock

from metroreport.archive import records
from metroreport.archive.records import FOLDER_NAME, NO_RECORD, Entry
from metroreport.errors import ResourceError

RECORDS, INDEX, LOCK, INCOMING = "records", "index.jsonl", "lock", "incoming"


@dataclass(frozen=True)
class Number:
    text: str
    series: str
    sequence: int


@dataclass
class Register:
    folder: Path
    entries: list[Entry] = field(default_factory=list)
    seals: list[str] = field(default_factory=list)
    indexed: int = 0
    """How many entries the index holds; -1 if it must be written anew."""

    @property
    def head(self) -> str:
        return self.seals[-1] if self.seals else NO_RECORD

    def path(self, entry: Entry) -> Path:
        return self.folder / RECORDS / entry.folder

    def numbers(self, pattern: str, day: date) -> Iterator[Number]:
        """The numbers that come next. None is used until its record is appended."""
        series = pattern.replace("{year}", f"{day:%Y}").replace("{month}", f"{day:%m}")
        sequence = max(
            (entry.sequence for entry in self.entries if entry.series == series), default=0
        )
        # An earlier pattern may have given some of this one's numbers.
        used = {records.file_stem(entry.number).casefold() for entry in self.entries}
        while True:
            sequence += 1
            text = series.format(sequence=sequence)
            if records.file_stem(text).casefold() not in used:
                yield Number(text, series, sequence)

    def append(self, entry: Entry, payload: Mapping[str, bytes]) -> Entry:
        """Add a record at the end of the chain. Only for a register from `locked`."""
        entry = replace(entry, position=len(self.entries) + 1, previous=self.head)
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
        self.entries.append(entry)
        self.seals.append(records.sha256(files[records.TAG_MANIFEST]))
        with suppress(OSError):
            records.sync_folder(self.folder / RECORDS)
            self._update_index()
        return entry

    def _update_index(self) -> None:
        start, self.indexed = self.indexed, -1
        pairs = zip(self.entries[max(start, 0) :], self.seals[max(start, 0) :], strict=True)
        with (self.folder / INDEX).open("w" if start < 0 else "a", encoding="utf-8") as index:
            index.writelines(
                json.dumps({**records.stored_form(entry), "seal": seal}) + "\n"
                for entry, seal in pairs
            )
        self.indexed = len(self.entries)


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


def read_index(folder: Path) -> tuple[list[tuple[Entry, str]], bool]:
    """The entries with their seals up to any damage, and whether there was none."""
    found = []
    try:
        *lines, torn = (folder / INDEX).read_text(encoding="utf-8").split("\n")
        for stored in map(json.loads, lines):
            found.append((records.entry_from(stored), str(stored["seal"])))
    except (OSError, ValueError, KeyError):
        return found, False
    return found, not torn


def require_folder(folder: Path) -> None:
    if not os.path.isdir(folder):
        raise ResourceError(
            f"there is no archive folder {folder}. If it is on another drive, connect that; for a "
            "new archive, make the folder"
        )


def read(folder: Path) -> Register:
    require_folder(folder)
    # The index first: a record that another process adds meanwhile then only looks unindexed.
    (known, whole), names = read_index(folder), record_names(folder)
    register = Register(folder, indexed=len(known) if whole else -1)
    for position in range(1, max(len(known), len(names)) + 1):
        name = names[position - 1] if position <= len(names) else None
        try:
            if name is None:
                raise ValueError("it is missing")
            entry, seal = (
                known[position - 1]
                if position <= len(known)
                else records.read_record(folder / RECORDS / name)
            )
            if (entry.folder, entry.position, entry.previous) != (name, position, register.head):
                raise ValueError("it is missing or out of order")
        except (OSError, ValueError) as error:
            raise ResourceError(
                f"the archive {folder} is damaged at record {position}: {error}. "
                "`metroreport archive audit` tells more"
            ) from None
        register.entries.append(entry)
        register.seals.append(seal)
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
