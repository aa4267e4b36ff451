"""What leaves the log of events: those that a repair refused, and old ones."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from orpipe.errors import Fault
from orpipe.inputs.validation.events import IDENTITY, SUBJECT
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW
from orpipe.store import inputs
from orpipe.store.connection import Connection, warehouse
from orpipe.store.fingerprints import content_fingerprint

_REFUSED = "refused events"


def note_refused_events(site: Site, faults: Iterable[Fault]) -> None:
    """Notes the events that a repair refused, so that correcting the file can withdraw them.

    Until a repair succeeds, that day's events of the same case, room or person count only while the export
    has them.
    """
    if not (rows := [fault.row for fault in faults if fault.rule == "event" and fault.row]):
        return
    with warehouse(site) as connection:
        events = inputs.load_table(connection, "validated", "events").drop_nulls(SOURCE_ROW)
        is_refused = pl.col(SOURCE_ROW).is_in(rows).any().over(SUBJECT, pl.col("at").dt.date())
        refused = {*_refused(connection), *events.filter(is_refused).select(IDENTITY).to_series()}
        inputs.save_note(connection, _REFUSED, [_last_repair(connection), sorted(refused)])


def has_logged_events(connection: Connection) -> bool:
    """Whether the log holds an event from an earlier export that the present one lacks."""
    is_stored = "events" in inputs.stored_tables(connection, "validated")
    return is_stored and inputs.load_table(connection, "validated", "events")[SOURCE_ROW].has_nulls()


def without_refused_events(connection: Connection, events: pl.DataFrame) -> pl.DataFrame:
    """Removes the events that `note_refused_events` has noted since the last repair."""
    return events.filter(~IDENTITY.is_in(_refused(connection)))


def prune_events(connection: Connection, before: dt.date) -> int:
    """Deletes the events that ended before this date and are no longer exported.

    Returns how many. A `finished` event stays while its case is listed, or a listed case comes after it.
    """
    stored = inputs.stored_tables(connection, "validated")
    if not {"events", "proposals"} <= stored.keys():
        return 0
    events, proposals = (inputs.load_table(connection, "validated", n) for n in ("events", "proposals"))
    columns = ("case_id", *INPUT_TABLES["proposals"].waits_for)
    named = [case for column in columns for case in proposals.get_column(column, default=())]
    ends = pl.col("at") + pl.duration(minutes=pl.col("minutes").fill_null(0))
    is_needed = (pl.col("kind") == "finished") & pl.col("case_id").is_in(named)
    kept = events.filter(pl.col(SOURCE_ROW).is_not_null() | (ends.dt.date() >= before) | is_needed)
    about = replace(stored["events"], fingerprint=content_fingerprint(kept), rows=len(kept))
    inputs.replace_tables(connection, "validated", ["events"], {"events": (kept, about)})
    inputs.save_note(
        connection,
        _REFUSED,
        [_last_repair(connection), [e for e in _refused(connection) if e >= str(before)]],
    )
    return len(events) - len(kept)


def _refused(connection: Connection) -> list[str]:
    repair, identities = inputs.load_note(connection, _REFUSED) or (0, [])
    return list(identities) if repair == _last_repair(connection) else []


def _last_repair(connection: Connection) -> int:
    sql = "SELECT coalesce(max(version), 0) FROM versions WHERE cause = 'reschedule'"
    return int(connection.execute(sql).fetchall()[0][0])
