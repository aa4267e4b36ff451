"""What the feeds keep: notices, and what we told others. It is SQLite, so that the listener can write while
a run reads."""

import json
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import astuple, replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from orpipe.errors import Fault, InputError
from orpipe.inputs.feeds.formats import FORMAT, format_of, upgrade
from orpipe.inputs.feeds.limits import MOST_REFUSALS_KEPT
from orpipe.inputs.feeds.notices import CLOSED, REFUSED, Instant, Notice, Reading, Unreadable, digest_of
from orpipe.inputs.feeds.threads import threads_of
from orpipe.model.site import PRIVATE_FILE, Site

_BUSY_SECONDS = 30
# Notes of the last reading: the cases that are off the list, those that are held, the patient of each case,
# and the keys of the visits that are over while their order is still open.
TAKEN_OFF, HELD, PATIENTS, NEEDED = "taken_off", "held", "patients", "needed"
# The order numbers in messages that the site's own list has, or once had, as its cases' ids.
LISTED_ORDERS = "listed_orders"


def store_path(site: Site) -> Path:
    return site.state / "feeds.sqlite"


class Store:
    """An open feeds store. A statement outside `transaction` is on the disk when it returns."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.sql = connection

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Takes the write lock at once, and commits on leaving or rolls back on an error."""
        with self.sql:
            self.sql.execute("BEGIN IMMEDIATE")
            yield

    def note(self, name: str) -> Any:
        """The JSON value that was saved under this name, or None."""
        found = self.sql.execute("SELECT note FROM notes WHERE name = ?", [name]).fetchone()
        return json.loads(found[0]) if found else None

    def save_note(self, name: str, note: object) -> None:
        if note != self.note(name):
            self.sql.execute("INSERT OR REPLACE INTO notes VALUES (?, ?)", [name, json.dumps(note)])

    def receive(self, notice: Notice) -> None:
        """Stores a notice from the listener. A repeat is ignored."""
        row = [notice.digest, json.dumps(notice.plain())]
        self.sql.execute("INSERT OR IGNORE INTO received (digest, notice) VALUES (?, ?)", row)

    def refuse(self, digest: str, error: Unreadable, origin: str, at: Instant) -> None:
        """Stores the fault of a refused message, and what still counts of it.

        Only the newest faults are kept.
        """
        row = [digest, at, json.dumps(astuple(error.fault(origin)))]
        with self.transaction():
            for notice in error.notices:
                self.receive(replace(notice, arrived=None if notice.sent else at))
            self.sql.execute("INSERT OR IGNORE INTO refused (digest, at, body) VALUES (?, ?, ?)", row)
            newest = f"SELECT seq FROM refused ORDER BY seq DESC LIMIT {MOST_REFUSALS_KEPT}"
            self.sql.execute(f"DELETE FROM refused WHERE seq NOT IN ({newest})")

    def received(self) -> Reading:
        """What the listener stored, in order of arrival. A message refused and later taken is no fault."""
        still = "SELECT body FROM refused WHERE digest NOT IN (SELECT digest FROM received) ORDER BY seq"
        faults = [Fault(*json.loads(body)) for (body,) in self.sql.execute(still)]
        notices = self._notices("received")
        taken = {notice.digest for notice in notices}
        notices = [
            n for n in notices if REFUSED not in n.digest or n.digest.partition(REFUSED)[0] not in taken
        ]
        return Reading(notices, faults, refused=len(faults))

    def served(self) -> Reading:
        """Our copy of the FHIR server."""
        faults = [Fault(*fault) for fault in (self.note("server_faults") or {}).values()]
        return Reading(self._notices("served"), faults, refused=len(faults))

    def mirror(self, notices: Iterable[Notice], gone: Iterable[str]) -> None:
        """Adds the server's changed resources, and deletes those that are `gone`. Call it in a transaction.

        Earlier versions are kept, since they show when a booking was moved.
        """
        latest = dict(self.sql.execute("SELECT key, digest FROM served ORDER BY seq"))
        for notice in notices:
            plain = notice.plain()
            digest = digest_of(json.dumps(plain | {"arrived": None}, sort_keys=True).encode())
            if latest.get(notice.key) != digest:
                latest[notice.key] = digest
                row = [notice.key, digest, json.dumps(plain)]
                self.sql.execute("INSERT INTO served (key, digest, notice) VALUES (?, ?, ?)", row)
        self.sql.executemany("DELETE FROM served WHERE key = ?", [[key] for key in gone])

    def forget_server(self) -> None:
        """Deletes our copy of the FHIR server, and the notes of its last reading."""
        if self.note("server") or self.note("export"):
            with self.transaction():
                self.sql.execute("DELETE FROM served")
                self.sql.execute("DELETE FROM notes WHERE name IN ('server', 'server_faults', 'export')")

    def has_listened(self) -> bool:
        """Whether the listener has ever taken or refused a message."""
        counters = "SELECT 1 FROM sqlite_sequence WHERE name IN ('received', 'refused')"
        return bool(self.sql.execute(counters).fetchone())

    def has_served(self, pattern: str) -> bool:
        """Whether our copy of the server has a key that matches this glob pattern."""
        return bool(self.sql.execute("SELECT 1 FROM served WHERE key GLOB ?", [pattern]).fetchone())

    def revision(self) -> list[object]:
        """A value that changes with the listener's notices, the server's copy or the listed orders."""
        tables = ("received", "refused", "served")
        counts = [self.sql.execute(f"SELECT count(*), max(seq) FROM {t}").fetchone() for t in tables]
        return [*counts, self.note("server_faults"), self.note(LISTED_ORDERS)]

    def forget_closed_cases(self, before: Instant) -> int:
        """Deletes the listener's refusals, and its messages of closed cases, from before this moment.

        Returns how many were deleted.
        """
        notices, needed = self._notices("received"), set(self.note(NEEDED) or ())
        kept: set[str] = set()
        for thread in threads_of(notices):
            stated = [
                n for n in thread.notices if n.status or n.start or n.retracted or "room_out" in n.milestones
            ]
            is_closed = stated and (
                stated[-1].status in (*CLOSED, "opened") or "room_out" in stated[-1].milestones
            )
            is_old = all((n.sent or n.arrived or 0) < before for n in thread.notices)
            if not (is_closed and is_old) or thread.key in needed:
                kept.update(notice.digest for notice in thread.notices)
        digests = [[notice.digest] for notice in notices if notice.digest not in kept]
        with self.transaction():
            self.sql.executemany("DELETE FROM received WHERE digest = ?", digests)
            return len(digests) + self.sql.execute("DELETE FROM refused WHERE at < ?", [before]).rowcount

    def _notices(self, table: str) -> list[Notice]:
        rows = self.sql.execute(f"SELECT notice FROM {table} ORDER BY seq")
        return [Notice(**json.loads(body)) for (body,) in rows]


@contextmanager
def open_store(site: Site) -> Iterator[Store]:
    """Opens the site's store, creating or migrating it. A fault such as a full disk is raised as OSError."""
    site.make_state()
    path = store_path(site)
    # Not touched if it exists: closing any handle on the file would drop this process's locks on it.
    if not path.exists():
        path.touch(PRIVATE_FILE)
    connection = sqlite3.connect(path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False)
    try:
        if (stored := format_of(connection)) > FORMAT:
            raise InputError(
                f"{path} has format {stored}, and this orpipe knows formats up to {FORMAT}. Upgrade orpipe."
            )
        connection.executescript(
            "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA secure_delete = ON"
        )
        if stored < FORMAT:
            with FileLock(path.with_suffix(".lock"), mode=PRIVATE_FILE):
                upgrade(connection)
        yield Store(connection)
    except sqlite3.DatabaseError as error:
        raise OSError(
            f"{path} cannot be used: {error}. Check the disk, or restore it from a backup."
        ) from error
    finally:
        connection.close()
