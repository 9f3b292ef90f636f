"""Submitting a draft, sending it back, and signing it."""

import sqlite3

from metroreport.errors import MetroreportError
from metroreport.web.drafts import changeable, row_of, state_of
from metroreport.web.events import OWN_WORK, note
from metroreport.web.site import account, lab, site

LONGEST_REMARK = 2000


class RefusedError(MetroreportError):
    def __init__(self, status: int, key: str) -> None:
        """`key` is that of a message under web.review."""
        self.status, self.key = status, key


def submit(id: int, version: str | None) -> None:
    """`version` is the one that was on the page, if the form tells."""
    with site().database.writing() as connection:
        row = changeable(connection, id)
        if version not in (None, str(row["version"])):
            raise RefusedError(409, "stale")
        if state_of(row) in ("working", "faulty"):
            raise RefusedError(409, "not_ready")
        if row["standing"] != "submitted":
            query = "UPDATE drafts SET standing = 'submitted', submitter = ? WHERE id = ?"
            connection.execute(query, (account().name, id))
            note(connection, account().name, "submitted", draft=id)


def send_back(id: int, remark: str) -> None:
    with site().database.writing() as connection:
        if changeable(connection, id)["standing"] != "submitted":
            raise RefusedError(409, "not_submitted")
        if not 0 < len(remark) <= LONGEST_REMARK:
            raise RefusedError(422, "remark_missing")
        query = "UPDATE drafts SET standing = 'returned', submitter = NULL WHERE id = ?"
        connection.execute(query, (id,))
        note(connection, account().name, "returned", draft=id, remark=remark)


def sign(id: int, seen: str, secret: str | None) -> None:
    """`seen` is the digest that came with the pages. Signing what is signed does nothing."""

    def claim() -> sqlite3.Row | None:
        with site().database.writing() as connection:
            row = row_of(connection, id)
            if row["standing"] == "signed":
                return None
            if barred(connection, id):
                raise RefusedError(403, "four_eyes")
            if seen != row["digest"]:
                raise RefusedError(409, "changed")
            if state_of(row) != "submitted":
                raise RefusedError(409, "not_submitted")
            connection.execute("UPDATE drafts SET signing = ? WHERE id = ?", (account().name, id))
            return row_of(connection, id)

    site().bench.sign(id, claim, secret)


def barred(connection: sqlite3.Connection, id: int) -> bool:
    done = connection.execute(
        "SELECT act FROM events WHERE draft = ? AND account = ?", (id, account().name)
    )
    return lab().spec.four_eyes and any(act in OWN_WORK for (act,) in done.fetchall())
