"""The audit: every file against its checksum, and every record against the one before."""

import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from metroreport.archive import records, register
from metroreport.archive.records import MANIFEST, NO_RECORD, TAG_MANIFEST, Entry, sha256
from metroreport.archive.register import INCOMING, INDEX, LOCK, RECORDS

Inspector = Callable[[Entry, Mapping[str, bytes]], Iterator[str]]
"""Gives what is wrong with the certificate in a record whose checksums hold."""


@dataclass(frozen=True)
class Audit:
    records: int
    head: str
    faults: tuple[str, ...]
    interrupted: bool
    """A record was left half written. It never counted, and the next issue removes it."""


def audit(
    folder: Path, inspect: Inspector, noted_head: str | None, progress: Callable[[int, int], None]
) -> Audit:
    indexed, names = register.read_index(folder), register.record_names(folder)
    faults = [f"{name}: added; it is no part of the archive" for name in _strangers(folder, names)]
    seals, numbers, expected = [NO_RECORD], Counter[str](), 1
    for done, name in enumerate(names, 1):
        position = int(name.partition("_")[0])
        if position != expected:
            faults.append(
                _missing(expected, position - 1)
                if position > expected
                else f"record {position} is there twice"
            )
        files, found = checked_files(folder / RECORDS / name)
        try:
            entry, seal = records.read_record(folder / RECORDS / name)
        except (OSError, ValueError) as error:
            found.append(f"the record cannot be read: {error}")
            seals.append("")
        else:
            if not found:
                found += inspect(entry, files)
            if entry.folder != name:
                found.append(f"renamed; its record calls it {entry.folder}")
            if position == expected and seals[-1] and entry.previous != seals[-1]:
                found.append("the chain is broken: this record or the one before was rewritten")
            if position <= len(indexed) and indexed[position - 1] != (entry, seal):
                found.append("it differs from what the index noted")
            seals.append(seal)
            numbers[entry.number] += entry.event == "issued"
        faults += [f"{RECORDS}/{name}: {fault}" for fault in found]
        expected = position + 1
        progress(done, len(names))
    if len(indexed) >= expected:
        faults.append(_missing(expected, len(indexed)))
    faults += [
        f"the number {number} was given {count} times"
        for number, count in numbers.items()
        if count > 1
    ]
    if noted_head is not None and noted_head.strip().lower() not in seals:
        faults.append(
            "the head that you noted is not in the chain: records were removed or rewritten"
        )
    return Audit(len(names), seals[-1], tuple(faults), (folder / INCOMING).exists())


def _missing(first: int, last: int) -> str:
    return (
        f"record {first} is missing" if first == last else f"records {first} to {last} are missing"
    )


def _strangers(folder: Path, names: list[str]) -> list[str]:
    strangers = sorted(set(os.listdir(folder)) - {RECORDS, INDEX, LOCK, INCOMING})
    within = os.listdir(folder / RECORDS) if (folder / RECORDS).exists() else []
    return strangers + [f"{RECORDS}/{name}" for name in sorted(set(within) - set(names))]


def checked_files(record: Path) -> tuple[dict[str, bytes], list[str]]:
    """The files of a record by their paths, and how they differ from its manifests."""
    files, faults = {}, []
    for path in sorted(record.rglob("*")):
        name = path.relative_to(record).as_posix()
        try:
            if path.is_symlink() or not (path.is_file() or path.is_dir()):
                faults.append(f"{name} is not an ordinary file")
            elif path.is_file():
                files[name] = path.read_bytes()
        except OSError as error:
            faults.append(f"{name} cannot be read: {error.strerror}")
    listed = {TAG_MANIFEST: sha256(files.get(TAG_MANIFEST, b""))}
    for manifest in (TAG_MANIFEST, MANIFEST):
        lines = files.get(manifest, b"").decode(errors="replace").split("\n")
        listed |= {line[66:]: line[:64] for line in lines if line}
    faults += [f"{name} is missing" for name in listed if name not in files]
    faults += [f"{name} was added" for name in files if name not in listed]
    faults += [
        f"{name} was changed"
        for name in files
        if listed.get(name) not in (None, sha256(files[name]))
    ]
    return files, faults
