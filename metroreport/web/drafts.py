"""Drafts: making, changing and finding them, and who may."""

import json
import sqlite3
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from flask import abort

from metroreport import limits
from metroreport.errors import Problem
from metroreport.web.bench import files_of, outdate
from metroreport.web.events import note
from metroreport.web.pages import plain
from metroreport.web.site import account, site

_LARGEST_ID = 2**62


@dataclass(frozen=True)
class Draft:
    id: int
    owner: str
    state: str
    """working, faulty, draft, submitted, returned or signed."""
    files: dict[str, bytes]
    """job.toml and its data, by relative name."""
    form: dict[str, str] | None
    """What was typed, if a form made it."""
    problems: list[Problem]
    results: dict[str, Any] | None
    """As `compute --json`."""
    number: str | None


def create(files: Mapping[str, bytes], *, form: Mapping[str, str] | None = None) -> int:
    """For the request's account. The computation starts."""
    owner, bench = account().name, site().bench
    with site().database.writing() as connection:
        working, unsigned = connection.execute(
            "SELECT total(stage = 'computing'), count(*) FROM drafts "
            "WHERE owner = ? AND standing != 'signed'",
            (owner,),
        ).fetchone()
        if working >= limits.COMPUTING_DRAFTS:
            abort(429, plain("jobs.too_many_working", most=limits.COMPUTING_DRAFTS))
        if unsigned >= limits.UNSIGNED_DRAFTS:
            abort(429, plain("jobs.too_many_unsigned", most=limits.UNSIGNED_DRAFTS))
        id = connection.execute("INSERT INTO drafts (owner) VALUES (?)", (owner,)).lastrowid or 0
        _write(connection, id, files, form)
        note(connection, owner, "created", draft=id)
    bench.start(id)
    return id


def replace(id: int, files: Mapping[str, bytes], *, form: Mapping[str, str] | None = None) -> None:
    """A submitted draft goes back to being a draft."""
    bench = site().bench
    with site().database.writing() as connection:
        changeable(connection, id)
        _write(connection, id, files, form)
        outdate(connection, id)
        note(connection, account().name, "changed", draft=id)
    bench.start(id)


def refresh(id: int) -> None:
    """Compute it with the laboratory's files as they are now."""
    bench = site().bench
    with site().database.writing() as connection:
        changeable(connection, id)
        outdate(connection, id)
    bench.start(id)


def discard(id: int) -> None:
    bench = site().bench
    with site().database.writing() as connection:
        changeable(connection, id)
        for table, column in (("drafts", "id"), ("files", "draft"), ("pages", "draft")):
            connection.execute(f"DELETE FROM {table} WHERE {column} = ?", (id,))
        note(connection, account().name, "discarded", draft=id)
    bench.drop(id)


def get(id: int) -> Draft:
    with site().bench.database.reading() as connection:
        connection.execute("BEGIN")
        row, files = row_of(connection, id), files_of(connection, id)
    form, results = (json.loads(row[key] or "null") for key in ("form", "results"))
    return Draft(
        id, row["owner"], state_of(row), files, form, problems_of(row), results, row["number"]
    )


def settled(id: int, seconds: float) -> Draft:
    """Waits up to that long for the results. The pages come later."""
    await_stage(id, ("drawing", "ready"), seconds)
    return get(id)


def await_stage(id: int, stages: tuple[str, ...], seconds: float) -> None:
    def reached() -> bool:
        with site().database.reading() as connection:
            return row_of(connection, id, "stage")["stage"] in stages

    site().bench.wait(reached, seconds)


def row_of(connection: sqlite3.Connection, id: int, columns: str = "*") -> sqlite3.Row:
    query = f"SELECT {columns} FROM drafts WHERE id = ?"
    row: sqlite3.Row | None = connection.execute(query, (min(id, _LARGEST_ID),)).fetchone()
    return row or abort(404)


def state_of(row: sqlite3.Row) -> str:
    if row["stage"] == "computing":
        return "working"
    return "faulty" if row["problems"] != "[]" else str(row["standing"])


def problems_of(row: sqlite3.Row) -> list[Problem]:
    return [Problem(**each) for each in json.loads(row["problems"])]


def may_change(owner: str) -> bool:
    return account().role == "signer" or account().name == owner


def changeable(connection: sqlite3.Connection, id: int) -> sqlite3.Row:
    row = row_of(connection, id)
    if not may_change(row["owner"]):
        abort(403, plain("jobs.not_yours"))
    if row["standing"] == "signed" or row["signing"]:
        abort(409, plain("jobs.is_signed" if row["number"] else "jobs.is_being_signed"))
    return row


def _write(
    connection: sqlite3.Connection,
    id: int,
    files: Mapping[str, bytes],
    form: Mapping[str, str] | None,
) -> None:
    connection.execute("DELETE FROM files WHERE draft = ?", (id,))
    connection.executemany(
        "INSERT INTO files VALUES (?, ?, ?)", ((id, *each) for each in files.items())
    )
    connection.execute(
        "UPDATE drafts SET form = ?, standing = 'draft', submitter = NULL WHERE id = ?",
        (None if form is None else json.dumps(dict(form)), id),
    )


def form_of(number: str) -> dict[str, str] | None:
    """What was typed for a certificate, if a form made it."""
    with site().database.reading() as connection:
        row = connection.execute("SELECT id FROM drafts WHERE number = ?", (number,)).fetchone()
    return get(row[0]).form if row else None
