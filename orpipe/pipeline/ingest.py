"""From the inbox to raw tables, and from those to validated ones. Work already done is not repeated."""

import datetime as dt
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial

import polars as pl

from orpipe.errors import Fault, InputError
from orpipe.intake.locating import source_of
from orpipe.intake.raw import RawTable
from orpipe.intake.reading import inbox_signature, without_urgency
from orpipe.pipeline.feeds import (
    ask_server_urgently,
    cases_taken_off,
    feeds_signature,
    one_listing,
    read_inputs,
)
from orpipe.pipeline.job import Job
from orpipe.pipeline.memory import pruned_cases
from orpipe.release import release
from orpipe.site import Site
from orpipe.tables.inputs import INPUT_TABLES
from orpipe.tables.schema import SOURCE_ROW
from orpipe.validation.earlier import Earlier
from orpipe.validation.results import Carried, Validation
from orpipe.validation.standing_in import as_raw, judge_with_stand_ins, last_copy_warning
from orpipe.validation.typed import validate_quickly
from orpipe.validation.validate import validate
from orpipe.warehouse import inputs
from orpipe.warehouse.connection import Connection, warehouse
from orpipe.warehouse.fingerprints import content_fingerprint, fingerprint
from orpipe.warehouse.inputs import StoredTable
from orpipe.warehouse.locks import turn
from orpipe.warehouse.versions import HAS_NO_PLAN, IN_FORCE, REAL, versioned_rows

REPAIR_QUERY_SECONDS = 10
# A repair keeps the durations that the day was planned with, and audits nothing.
_NOT_FOR_REPAIRS = ("history", "rostered")
# These may keep rows of earlier exports.
_ADDED_TO = ("proposals", "affinities", "events")
# Deleting one of these files is a way to empty it. Any other that is missing is taken for a failed export.
_REMOVED_AT_WILL = ("events", "bookings", "absences")


@dataclass(frozen=True)
class Verdict:
    """What validation found. With any fault, the validated tables stay as they were."""

    source_fingerprint: str
    counts: Mapping[str, tuple[int, int]]
    checks: Mapping[str, Sequence[tuple[str, bool, int]]]
    warnings: list[str]
    rejected: list[Fault]
    faults: list[Fault]
    has_data_docs: bool
    # The cases that get no new date, each with where its row or message is in doubt.
    holds: Mapping[str, str] = field(default_factory=dict)
    carried: Carried = field(default_factory=Carried)
    # Of the raw tables and the settings alone. `source_fingerprint` adds what earlier exports gave.
    inbox_fingerprint: str = ""


def ingest_files(job: Job, names: Collection[str], cause: str = "run") -> None:
    """Loads these tables from their files or queries."""
    if not job.site.warehouse.exists():
        job.on_new_inputs()
    with turn(job.site, "inputs", job.report), one_listing():
        signatures = _signatures(job, names)
        with warehouse(job.site) as connection:
            read_at = inputs.load_note(connection, "read_at") or {}
            is_repair = cause == "reschedule" and last_verdict(connection) is not None
            held = {name for name, table in inputs.stored_tables(connection, "raw").items() if table.rows}
            unread = inputs.load_note(connection, "unread")
        changed = [name for name, mark in signatures.items() if not mark or mark != read_at.get(name)]
        if not changed and not unread:
            return
        job.on_new_inputs()
        job.report("Reading the input tables")
        failed: dict[str, Fault] = {}
        if is_repair:
            queries = [name for name in changed if source_of(job.settings, name).query]
            names = [name for name in changed if name not in queries or name not in _NOT_FOR_REPAIRS]
            raws, failed = _read_urgently(job, names, held)
            names = [name for name in names if name not in failed]
        else:
            raws = read_inputs(job.site, job.settings, names)
        with warehouse(job.site) as connection:
            inputs.replace_tables(connection, "raw", names, dict(map(_raw_entry, raws.values())))
            inputs.save_note(connection, "read_at", read_at | {name: signatures[name] for name in names})
            inputs.save_note(connection, "unread", [last_copy_warning(*pair) for pair in failed.items()])


def _read_urgently(
    job: Job, names: Sequence[str], held: Collection[str]
) -> tuple[dict[str, RawTable], dict[str, Fault]]:
    """The tables that can be read in a repair's time, and why each of the others cannot."""
    sources = {
        name: source.model_copy(update={"timeout_seconds": min(source.timeout_seconds, REPAIR_QUERY_SECONDS)})
        for name, source in job.settings.sources.items()
        if source.query and name != "events"
    }
    settings = job.settings.model_copy(update={"sources": job.settings.sources | sources})
    raws: dict[str, RawTable] = {}
    silence = ask_server_urgently(job.site, settings)
    failed = {"The FHIR feed": silence} if silence else {}
    groups = [[name for name in names if name not in sources], *([name] for name in names if name in sources)]
    for group in groups:
        try:
            raws |= read_inputs(job.site, settings, group, asks_server=False) if group else {}
        except InputError as error:
            if group == ["events"]:
                raise
            if len(group) > 1:
                groups += [[name] for name in group]
            else:
                failed[group[0]] = error.faults[0]
    gone = [name for name in names if name in held and name not in (*raws, *failed, *_REMOVED_AT_WILL)]
    return raws, failed | dict.fromkeys(gone, Fault("It is no longer in the inbox."))


def ingest_table(job: Job, raw: RawTable) -> None:
    """Loads one table that came from elsewhere than the inbox."""
    raw = raw if job.settings.urgency else without_urgency(raw)
    with turn(job.site, "inputs", job.report), warehouse(job.site) as connection:
        inputs.replace_tables(connection, "raw", [raw.name], dict([_raw_entry(raw)]))


def validate_inputs(job: Job, cause: str = "run", quickly: bool = False) -> Verdict:
    """A repair has no time to load Great Expectations, so Polars evaluates the same built-in suites for it.

    A site's own suites always need Great Expectations, and so do the data docs that `check` promises.
    """
    site = job.site
    is_quick = (quickly or cause == "reschedule") and not _own_suites(site)
    with turn(site, "inputs", job.report):
        with warehouse(site) as connection:
            stored = inputs.stored_tables(connection, "raw")
            unread = inputs.load_note(connection, "unread") or []
            source = _source_fingerprint(job, {name: t.fingerprint for name, t in stored.items()}, unread)
            last = last_verdict(connection)
            if last and _stands(job, connection, last, source) and (last.has_data_docs or is_quick):
                return last
            earlier = _earlier(job, connection, last, cause)
            raws: Mapping[str, RawTable] = {
                name: RawTable.restore(name, inputs.load_table(connection, "raw", name), table.details)
                for name, table in stored.items()
            }
        if not raws:
            raise InputError("No input has been read yet. Run the raw tables first, or `orpipe check`.")
        job.report("Validating the input tables")

        def judge(tables: Mapping[str, RawTable]) -> Validation:
            if is_quick:
                return validate_quickly(tables, job.settings, earlier)
            return validate(tables, job.settings, site.suites, site.data_docs, earlier)

        if cause == "reschedule" and last:
            found, used = judge_with_stand_ins(raws, judge, partial(_last_good, site, last))
            if used is not raws:  # so that no other run takes this verdict for that of the inbox
                source = fingerprint(source, {name: _raw_fingerprint(raw) for name, raw in used.items()})
        else:
            found, used = judge(raws), raws
        warnings = list(dict.fromkeys([*unread, *found.warnings]))
        verdict = Verdict(
            fingerprint(source, found.holds, [found.tables.get(name) for name in _ADDED_TO]),
            found.counts,
            found.checks,
            warnings,
            found.rejected,
            found.faults,
            not is_quick,
            found.holds,
            found.carried,
            source,
        )
        if not verdict.faults:
            _save_validated(site, found.tables, {name: raw.file for name, raw in used.items()}, verdict)
        return verdict


def _stands(job: Job, connection: Connection, verdict: Verdict, source: str) -> bool:
    """Whether these inputs would be judged as they last were."""
    if verdict.inbox_fingerprint != source:
        return False
    awaited = {c for c, day in verdict.carried.predecessors.items() if day >= str(job.now().date())}
    return not awaited or awaited <= published_dates(connection).keys()


def _earlier(job: Job, connection: Connection, last: Verdict | None, cause: str) -> Earlier:
    names = inputs.stored_tables(connection, "validated").keys() - set(_NOT_FOR_REPAIRS)
    return Earlier(
        job.now().date(),
        {name: inputs.load_table(connection, "validated", name) for name in names},
        last.carried if last else Carried(),
        published_dates(connection),
        cases_taken_off(job.site),
        job.force,
        cause == "reschedule",
    )


def published_dates(connection: Connection) -> dict[str, dt.date]:
    """The last day on which each case is planned, unless that day left it out."""

    def rows(table: str, condition: str = "true") -> str:
        where = f"({IN_FORCE} OR {REAL}) AND {condition}"
        return f"SELECT t.case_id, t.date FROM {versioned_rows(table)} WHERE {where}"

    planned = " UNION ".join([rows("weekly_plan"), rows("daily_schedule"), rows("admissions", HAS_NO_PLAN)])
    sql = f"({planned}) EXCEPT {rows('unscheduled')} ORDER BY date"
    return dict([*pruned_cases(connection), *connection.execute(sql).fetchall()])


def _last_good(site: Site, verdict: Verdict, name: str) -> RawTable | None:
    with warehouse(site) as connection:
        table = inputs.stored_tables(connection, "validated").get(name)
        if table is None:
            return None
        holds = verdict.holds if name == "proposals" else {}
        return as_raw(name, inputs.load_table(connection, "validated", name), table.details["file"], holds)


def inputs_are_validated(job: Job) -> bool:
    """Whether the validated tables are those of the inbox as it is now. It stores nothing."""
    signatures = _signatures(job, INPUT_TABLES)
    with warehouse(job.site) as connection:
        verdict = last_verdict(connection)
        is_read = all(signatures.values()) and inputs.load_note(connection, "read_at") == signatures
        raws = {name: table.fingerprint for name, table in inputs.stored_tables(connection, "raw").items()}
    if verdict is None or not verdict.has_data_docs:
        return False
    if not is_read:
        tables = read_inputs(job.site, job.settings, INPUT_TABLES)
        raws = {name: _raw_fingerprint(raw) for name, raw in tables.items()}
    with warehouse(job.site) as connection:
        return _stands(job, connection, verdict, _source_fingerprint(job, raws))


def last_verdict(connection: Connection) -> Verdict | None:
    """That of the validated tables."""
    note = inputs.load_note(connection, "verdict")
    if not note:
        return None
    rejected = [Fault(**row) for row in note["rejected"]]
    return Verdict(**note | {"rejected": rejected, "carried": Carried(**note.get("carried", {}))})


def _signatures(job: Job, names: Collection[str]) -> dict[str, str | None]:
    """Each changes whenever its table may have. None where it depends on a server or on the date."""
    fed = feeds_signature(job.site, job.settings)

    def signature(name: str) -> str | None:
        source = source_of(job.settings, name)
        if source.query or fed is None:
            return None
        if re.search(r"current_|\b(now|today)\b", f"{source.where} {source.expressions}", re.IGNORECASE):
            return None
        files = inbox_signature(job.site.inbox, job.settings, [name])
        return fingerprint(release(), files, source, fed, bool(job.settings.urgency))

    return {name: signature(name) for name in names}


def _raw_fingerprint(raw: RawTable) -> str:
    return fingerprint(raw.frame, raw.details())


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
        _own_suites(job.site),
    )


def _raw_entry(raw: RawTable) -> tuple[str, tuple[pl.DataFrame, StoredTable]]:
    return raw.name, (raw.frame, StoredTable(_raw_fingerprint(raw), len(raw.frame), raw.details()))


def _save_validated(
    site: Site, tables: Mapping[str, pl.DataFrame], files: Mapping[str, str], verdict: Verdict
) -> None:
    def about(name: str, frame: pl.DataFrame) -> StoredTable:
        # A row that has only moved is no change of content, but messages must name its new number.
        details = {"file": files.get(name, name), "row_numbers": fingerprint(frame.select(SOURCE_ROW))}
        return StoredTable(content_fingerprint(frame), len(frame), details)

    entries = {name: (frame, about(name, frame)) for name, frame in tables.items()}
    with warehouse(site) as connection:
        inputs.replace_tables(connection, "validated", INPUT_TABLES, entries)
        inputs.save_note(connection, "verdict", asdict(verdict))


def _own_suites(site: Site) -> dict[str, str]:
    return {path.name: path.read_bytes().hex() for path in site.suites.glob("*") if path.is_file()}
