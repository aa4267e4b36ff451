"""What the feeds keep: notices, and what we told others. It is SQLite, so that the listener can write while
a run reads."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

from filelock import FileLock

from orpipe.errors import Fault, InputError
from orpipe.feeds.limits import MOST_REFUSALS_KEPT
from orpipe.feeds.notices import CLOSED, Instant, Notice, Reading
from orpipe.site import PRIVATE_FILE, Site

_FORMAT = 1
_SCHEMA = f"""
BEGIN;
CREATE TABLE received (seq INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE, body TEXT);
CREATE TABLE refused (seq INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT UNIQUE, at REAL, body TEXT);
CREATE TABLE served (seq INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT, digest TEXT, body TEXT);
CREATE INDEX served_key ON served (key);
CREATE TABLE files (name TEXT PRIMARY KEY, stamp TEXT, body TEXT);
CREATE TABLE verdicts (digest TEXT PRIMARY KEY, is_echo INTEGER) WITHOUT ROWID;
CREATE TABLE told (
    seq INTEGER PRIMARY KEY AUTOINCREMENT, format TEXT, case_id TEXT, at REAL, entry TEXT, message BLOB,
    delivery TEXT, is_written INTEGER DEFAULT 0, is_echoed INTEGER DEFAULT 0, etag TEXT
);
CREATE INDEX told_case ON told (format, case_id);
CREATE INDEX told_delivery ON told (format, delivery);
CREATE TABLE notes (name TEXT PRIMARY KEY, note TEXT);
PRAGMA user_version = {_FORMAT};
COMMIT;
"""
_BUSY_SECONDS = 30
# Notes of the last reading: the cases that are off the list, and the patient of each case.
TAKEN_OFF, PATIENTS = "taken_off", "patients"


def store_path(site: Site) -> Path:
    return site.state / "feeds.sqlite"


class Store:
    """A statement outside `transaction` is on the disk when it returns."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.sql = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        with self.sql:
            self.sql.execute("BEGIN IMMEDIATE")
            yield

    def note(self, name: str) -> Any:
        found = self.sql.execute("SELECT note FROM notes WHERE name = ?", [name]).fetchone()
        return json.loads(found[0]) if found else None

    def save_note(self, name: str, note: object) -> None:
        if note != self.note(name):
            self.sql.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", [name, json.dumps(note)])

    def receive(self, notice: Notice) -> None:
        row = [notice.digest, json.dumps(notice.plain())]
        self.sql.execute("INSERT OR IGNORE INTO received (digest, body) VALUES (?, ?)", row)

    def refuse(self, digest: str, fault: Fault, at: Instant) -> None:
        row = [digest, at, json.dumps(astuple(fault))]
        with self.transaction():
            self.sql.execute("INSERT OR IGNORE INTO refused (digest, at, body) VALUES (?, ?, ?)", row)
            newest = f"SELECT seq FROM refused ORDER BY seq DESC LIMIT {MOST_REFUSALS_KEPT}"
            self.sql.execute(f"DELETE FROM refused WHERE seq NOT IN ({newest})")

    def received(self) -> Reading:
        """From the listener, in order of arrival. A message that was refused and later taken is no fault."""
        still = "SELECT body FROM refused WHERE digest NOT IN (SELECT digest FROM received) ORDER BY seq"
        faults = [Fault(*json.loads(body)) for (body,) in self.sql.execute(still)]
        return Reading(self._notices("received"), faults, refused=len(faults))

    def served(self) -> Reading:
        """Our copy of the FHIR server."""
        faults = [Fault(*fault) for fault in (self.note("server_faults") or {}).values()]
        return Reading(self._notices("served"), faults, refused=len(faults))

    def mirror(self, notices: Iterable[Notice], is_whole: bool, spared: set[str]) -> None:
        """A resource's earlier versions are kept, which show when it was moved. Call it in a transaction."""
        latest = dict(self.sql.execute("SELECT key, digest FROM served ORDER BY seq"))
        gone = set(latest) - spared if is_whole else set()
        for notice in notices:
            gone.discard(notice.key)
            if latest.get(notice.key) != notice.digest:
                latest[notice.key] = notice.digest
                row = [notice.key, notice.digest, json.dumps(notice.plain())]
                self.sql.execute("INSERT INTO served (key, digest, body) VALUES (?, ?, ?)", row)
        self.sql.executemany("DELETE FROM served WHERE key = ?", [[key] for key in gone])

    def forget_server(self) -> None:
        if self.note("server"):
            with self.transaction():
                self.sql.execute("DELETE FROM served")
                self.sql.execute("DELETE FROM notes WHERE name IN ('server', 'server_faults')")

    def has_listened(self) -> bool:
        counters = "SELECT 1 FROM sqlite_sequence WHERE name IN ('received', 'refused')"
        return bool(self.sql.execute(counters).fetchone())

    def has_served(self, kind: str) -> bool:
        return bool(self.sql.execute("SELECT 1 FROM served WHERE key LIKE ?", [f"{kind}/%"]).fetchone())

    def revision(self) -> list[object]:
        """Changes when what the listener or the server gave does."""
        tables = ("received", "refused", "served")
        counts = [self.sql.execute(f"SELECT count(*), max(seq) FROM {t}").fetchone() for t in tables]
        return [*counts, self.note("server_faults")]

    def forget_closed_cases(self, before: Instant) -> int:
        """The listener's messages of cases that left the list before then, and how many those were."""
        notices = sorted(self._notices("received"), key=lambda notice: notice.sent or 0)
        stated = {n.key: n for n in notices if n.status or "room_out" in n.milestones}
        closed = {key for key, n in stated.items() if n.status in CLOSED or "room_out" in n.milestones}
        closed -= {notice.key for notice in notices if (notice.sent or 0) >= before}
        digests = [[notice.digest] for notice in notices if notice.key in closed]
        with self.transaction():
            self.sql.executemany("DELETE FROM received WHERE digest = ?", digests)
            return len(digests) + self.sql.execute("DELETE FROM refused WHERE at < ?", [before]).rowcount

    def _notices(self, table: str) -> list[Notice]:
        rows = self.sql.execute(f"SELECT body FROM {table} ORDER BY seq")
        return [Notice(**json.loads(body)) for (body,) in rows]


@contextmanager
def open_store(site: Site) -> Iterator[Store]:
    """A fault of the file, such as a full disk, is raised as OSError."""
    site.make_state()
    path = store_path(site)
    # Not touched if it exists: closing any handle on the file would drop this process's locks on it.
    if not path.exists():
        path.touch(PRIVATE_FILE)
    connection = sqlite3.connect(path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        if (stored := _format_of(connection)) > _FORMAT:
            raise InputError(
                f"{path} has format {stored}, and this orpipe knows formats up to {_FORMAT}. Upgrade orpipe."
            )
        if not stored:
            with FileLock(path.with_suffix(".lock"), mode=PRIVATE_FILE):
                if not _format_of(connection):
                    connection.executescript(f"PRAGMA journal_mode = WAL; {_SCHEMA}")
        connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON"
        )
        yield Store(connection)
    except sqlite3.DatabaseError as error:
        raise OSError(
            f"{path} cannot be used: {error}. Check the disk, or restore it from a backup."
        ) from error
    finally:
        connection.close()


def _format_of(connection: sqlite3.Connection) -> int:
    """0 for a new file."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])
