"""From the stored raw tables to validated ones. A verdict that still stands is not worked out again."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from orpipe.errors import InputError
from orpipe.inputs.files.raw import RawTable
from orpipe.inputs.validation.earlier import Earlier
from orpipe.inputs.validation.last_good_copy import as_raw, judge_with_stand_ins
from orpipe.inputs.validation.results import Carried, Validation
from orpipe.inputs.validation.validate import validate
from orpipe.inputs.validation.withholding import with_value_as_typed
from orpipe.model.clock import ONE_WEEK, monday_of
from orpipe.model.release import release
from orpipe.model.site import Site
from orpipe.model.tables.inputs import INPUT_TABLES
from orpipe.model.tables.schema import SOURCE_ROW
from orpipe.runs.inputs.ages import export_date, stale_exports
from orpipe.runs.inputs.event_log import has_logged_events, without_refused_events
from orpipe.runs.inputs.feeds import cases_taken_off, read_inputs
from orpipe.runs.inputs.raw_tables import (
    NOT_FOR_REPAIRS,
    raw_fingerprint,
    recall_cells,
    screen_of,
    stored_raws,
)
from orpipe.runs.inputs.signatures import table_signatures
from orpipe.runs.inputs.verdict import Verdict, last_verdict, save_verdict
from orpipe.runs.job import Job
from orpipe.runs.memory import forget_finished, published_dates
from orpipe.store import inputs
from orpipe.store.connection import Connection, warehouse
from orpipe.store.fingerprints import content_fingerprint, fingerprint
from orpipe.store.inputs import StoredTable
from orpipe.store.locks import turn

_NEED_FRESH_EXPORTS = ("run", "check", "forecast", "compare")
# These may keep rows of earlier exports.
_ADDED_TO = ("proposals", "affinities", "events")


def validate_inputs(job: Job, cause: str = "run", start: dt.date | None = None) -> Verdict:
    """Validates the stored raw tables, unless the last verdict still stands.

    `start` is the first day of the run's period. Raises InputError if an export is too old for it.
    """
    site = job.site
    with turn(site, "inputs", job.report):
        with warehouse(site) as connection:
            _require_fresh(job, connection, cause, start)
            unread = inputs.load_note(connection, "unread") or []
            source = _source_fingerprint(job, _stored_fingerprints(connection), unread)
            last = last_verdict(connection)
            if last and _stands(job, connection, last, source):
                return last
            earlier, screen = earlier_of(job, connection, cause), screen_of(connection, job.settings)
            raws, list_date = stored_raws(connection), export_date(connection, "proposals")
        if not raws:
            raise InputError("No input has been read yet. Run the raw tables first, or `orpipe check`.")
        job.report("Validating the input tables")

        def judge(tables: Mapping[str, RawTable]) -> Validation:
            return validate(screen.restored(tables), job.settings, site.suites, site.data_docs, earlier)

        if cause == "reschedule" and last:
            found, used = judge_with_stand_ins(raws, judge, partial(_last_good, site, last))
            # If the repair let anything pass, its verdict gets another fingerprint, so that no other run
            # reuses it.
            if used is not raws or not all(check.passed for check in found.checks.get("bookings", ())):
                source = fingerprint(source, {name: raw_fingerprint(raw) for name, raw in used.items()})
            if used.get("proposals") is not raws.get("proposals"):
                list_date = last.list_date
        else:
            found, used = judge(raws), raws
        verdict = Verdict(
            source_fingerprint=fingerprint(source, found.holds, [found.tables.get(n) for n in _ADDED_TO]),
            counts=found.counts,
            checks=found.checks,
            warnings=list(dict.fromkeys([*unread, *found.warnings])),
            rejected=found.rejected,
            faults=found.faults,
            has_data_docs=True,
            holds=found.holds,
            carried=found.carried,
            inbox_fingerprint=source,
            list_date=list_date,
        )
        _save_validated(job, found, {name: raw.file for name, raw in used.items()}, verdict)
    recall_cells(job, verdict.faults)
    return replace(verdict, faults=list(map(with_value_as_typed, verdict.faults)))


def _require_fresh(job: Job, connection: Connection, cause: str, start: dt.date | None) -> None:
    """Stops the causes in _NEED_FRESH_EXPORTS if an export is too old, and warns the others.

    A rehearsal needs only an export that was fresh in its own week.
    """
    day = min(job.now().date(), monday_of(start) + ONE_WEEK) if start else job.now().date()
    stale = list(stale_exports(connection, day))
    if stale and not job.force and cause in _NEED_FRESH_EXPORTS:
        raise InputError(stale)
    for fault in stale:
        job.report(f"Warning: {fault}")


def _stands(job: Job, connection: Connection, verdict: Verdict, source: str) -> bool:
    """Whether these inputs would be judged as they last were, and the data docs still show it."""
    if verdict.inbox_fingerprint != source or not verdict.has_data_docs:
        return False
    if job.force and has_logged_events(connection):
        return False
    awaited = {c for c, day in verdict.carried.predecessors.items() if day >= str(job.now().date())}
    return not awaited or awaited <= published_dates(connection).keys()


def earlier_of(job: Job, connection: Connection, cause: str) -> Earlier:
    """What the site's last validation, published plans and feeds add to the next validation."""
    last = last_verdict(connection)
    # Of a log that may be long, it matters only that it had rows.
    tables = {
        name: inputs.load_table(connection, "validated", name, 1 if name in NOT_FOR_REPAIRS else None)
        for name in inputs.stored_tables(connection, "validated")
    }
    if "events" in tables:
        tables["events"] = without_refused_events(connection, tables["events"])
    return Earlier(
        job.now().date(),
        tables,
        last.carried if last else Carried(),
        published_dates(connection),
        cases_taken_off(job.site),
        job.force,
        cause == "reschedule",
    )


def _last_good(site: Site, verdict: Verdict, name: str) -> RawTable | None:
    with warehouse(site) as connection:
        table = inputs.stored_tables(connection, "validated").get(name)
        if table is None:
            return None
        holds = verdict.holds if name == "proposals" else {}
        return as_raw(name, inputs.load_table(connection, "validated", name), table.details["file"], holds)


def inputs_are_validated(job: Job) -> bool:
    """Whether the validated tables are those of the inbox as it is now. It stores nothing."""
    signatures = table_signatures(job, INPUT_TABLES)
    with warehouse(job.site) as connection:
        verdict = last_verdict(connection)
        is_read = all(signatures.values()) and inputs.load_note(connection, "read_at") == signatures
        raws = _stored_fingerprints(connection)
        is_stale = any(stale_exports(connection, job.now().date()))
    if verdict is None or is_stale:
        return False
    if not is_read:
        tables = read_inputs(job.site, job.settings, INPUT_TABLES)
        raws = {name: raw_fingerprint(raw) for name, raw in tables.items()}
    with warehouse(job.site) as connection:
        return _stands(job, connection, verdict, _source_fingerprint(job, raws))


def _stored_fingerprints(connection: Connection) -> dict[str, str]:
    return {name: table.fingerprint for name, table in inputs.stored_tables(connection, "raw").items()}


def _source_fingerprint(job: Job, raws: Mapping[str, str], unread: Sequence[str] = ()) -> str:
    settings = job.settings
    return fingerprint(
        release(),
        raws,
        list(unread),
        settings.sources,
        settings.schedule.timezone,
        settings.calendar,
        settings.urgency,
        settings.roles,
        _own_suites(job.site),
    )


def _save_validated(job: Job, found: Validation, files: Mapping[str, str], verdict: Verdict) -> None:
    """Stores the validated tables and their verdict, unless there are faults.

    Good events are logged even when another table has a fault, since the next export may lack them.
    """

    def entry(name: str) -> tuple[pl.DataFrame, StoredTable]:
        # A row that has only moved is no change of content, but messages must name its new number.
        frame = found.tables[name]
        details = {"file": files.get(name, name), "row_numbers": fingerprint(frame.select(SOURCE_ROW))}
        return frame, StoredTable(content_fingerprint(frame), len(frame), details)

    with warehouse(job.site) as connection:
        if not verdict.faults:
            inputs.replace_tables(
                connection, "validated", INPUT_TABLES, {name: entry(name) for name in found.tables}
            )
            if job.force:
                forget_finished(connection)
            save_verdict(connection, verdict)
        elif "events" in found.tables.keys() - found.first_faults.keys() and not job.force:
            inputs.replace_tables(connection, "validated", ["events"], {"events": entry("events")})


def _own_suites(site: Site) -> dict[str, str]:
    return {path.name: path.read_bytes().hex() for path in site.suites.glob("*") if path.is_file()}
