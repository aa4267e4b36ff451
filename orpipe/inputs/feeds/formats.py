"""The formats of the feeds' store, and the way from each to the next. A released one is never edited."""

import json
import sqlite3
from typing import Any

from orpipe.inputs.feeds.notices import Notice, resource_digest

FORMAT = 2
_FIRST = """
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
PRAGMA user_version = 1;
COMMIT;
"""
_SECOND = (
    "CREATE TABLE names (name TEXT PRIMARY KEY, owner TEXT) WITHOUT ROWID",
    # A listener of the last format that is still running now fails to store, and says so to its sender.
    "ALTER TABLE received RENAME COLUMN body TO notice",
    "ALTER TABLE served RENAME COLUMN body TO notice",
    # Why the receiver did not take a message, until someone has dealt with that.
    "ALTER TABLE told ADD COLUMN problem TEXT",
    """UPDATE told SET problem = 'Someone else changed its Appointment, so it was not overwritten.'
       WHERE delivery = 'overtaken' AND seq IN (SELECT max(seq) FROM told GROUP BY format, case_id)""",
    # The value that could not be read is the fifth field of a fault.
    "UPDATE refused SET body = json_replace(body, '$[4]', NULL)",
    # The files and the server are read again.
    "DELETE FROM files",
    "UPDATE notes SET note = json_replace(note, '$.edition', '') WHERE name = 'server'",
    "DELETE FROM notes WHERE name IN ('server_faults', 'patients')",
    "PRAGMA user_version = 2",
)


def format_of(connection: sqlite3.Connection) -> int:
    """The number of the store's format, which is 0 for a new file."""
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def upgrade(connection: sqlite3.Connection) -> None:
    """Creates the store's tables, or migrates them to the current format."""
    if format_of(connection) == 0:
        connection.executescript(f"PRAGMA journal_mode = WAL; {_FIRST}")
    if format_of(connection) == 1:
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            _upgrade_notices(connection)
            _unname_patients(connection)
            for statement in _SECOND:
                connection.execute(statement)


def _upgrade_notices(connection: sqlite3.Connection) -> None:
    """Rewrites the stored notices for format 2. A resource's digest changes, and its verdict follows it."""

    def upgraded(plain: dict[str, Any]) -> str:
        parent, patient, dropped = (plain.pop(name, None) for name in ("parent", "patient_id", "dropped"))
        notice = Notice(**plain, parents=[parent] if parent else ())
        notice.dropped = [list(pair) for pair in (dropped or {}).items()]
        notice.patient = [patient, ""] if patient else ()
        if notice.feed == "fhir" and not notice.digest.startswith("removed"):
            old, notice.digest = notice.digest, resource_digest(notice)
            copy = "INSERT OR IGNORE INTO verdicts SELECT ?, is_echo FROM verdicts WHERE digest = ?"
            connection.execute(copy, [notice.digest, old])
        return json.dumps(notice.plain())

    for table in ("received", "served"):
        for seq, body in connection.execute(f"SELECT seq, body FROM {table}").fetchall():
            connection.execute(
                f"UPDATE {table} SET body = ? WHERE seq = ?", [upgraded(json.loads(body)), seq]
            )
    for (body,) in connection.execute("SELECT body FROM files").fetchall():
        for plain in json.loads(body)[0]:
            upgraded(plain)


def _unname_patients(connection: sqlite3.Connection) -> None:
    """Removes the patient's reference from unsent Appointments, as it may give a record number as an id."""
    waiting = "SELECT seq, message FROM told WHERE format = 'fhir' AND delivery = 'waiting'"
    for seq, message in connection.execute(waiting).fetchall():
        resource = json.loads(message)
        for actor in (participant["actor"] for participant in resource["participant"]):
            if actor["type"] == "Patient" and actor.pop("reference", None):
                connection.execute(
                    "UPDATE told SET message = ? WHERE seq = ?", [json.dumps(resource).encode(), seq]
                )
