"""Who submitted, signed, sent back or withdrew, and when."""

import sqlite3
from dataclasses import dataclass
from datetime import datetime

from metroreport.web.database import Database

OWN_WORK = "created", "changed", "submitted"
"""With four_eyes, whoever did one of these neither signs nor countersigns."""


@dataclass(frozen=True)
class Event:
    time: datetime
    account: str
    act: str
    """A key of the catalogue under web.act."""
    remark: str


def note(
    connection: sqlite3.Connection,
    account: str,
    act: str,
    *,
    draft: int | None = None,
    number: str | None = None,
    remark: str = "",
) -> None:
    now = datetime.now().astimezone().isoformat(timespec="seconds")
    connection.execute(
        "INSERT INTO events (time, account, act, draft, number, remark) VALUES (?, ?, ?, ?, ?, ?)",
        (now, account, act, draft, number, remark),
    )


def events(
    database: Database, *, draft: int | None = None, number: str | None = None
) -> list[Event]:
    """Of a draft; or of a certificate, with those of the draft that it was."""
    with database.reading() as connection:
        rows = connection.execute(
            "SELECT time, account, act, remark FROM events WHERE draft = ?1 OR number = ?2 "
            "OR draft IN (SELECT draft FROM events WHERE number = ?2) ORDER BY id",
            (draft, number),
        )
        return [Event(datetime.fromisoformat(time), *rest) for time, *rest in rows]
