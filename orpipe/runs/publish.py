"""Makes a run's results a version, and brings the published files up to date."""

import datetime as dt
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Thread

import polars as pl

from orpipe.inputs.validation.withholding import TOKEN
from orpipe.model.release import release
from orpipe.model.settings import Settings
from orpipe.model.site import SHARED_FOLDER, Site
from orpipe.model.tables.published.records import CHANGES, REJECTED_ROWS
from orpipe.model.tables.schema import Row
from orpipe.outputs.database.staging import Staging, files_signature, staging, start_private_copy
from orpipe.runs.changes import changes_of
from orpipe.runs.following import followers
from orpipe.runs.guard import refuse_lost_cases
from orpipe.runs.inputs.ingest import last_verdict
from orpipe.runs.job import Job
from orpipe.runs.memory import remember_finished
from orpipe.runs.outbox import tell_other_systems
from orpipe.runs.run import PeriodRun
from orpipe.store import inputs
from orpipe.store.connection import DISK_ERRORS, Connection, connect, execute_with, warehouse
from orpipe.store.fingerprints import fingerprint
from orpipe.store.locks import turn
from orpipe.store.results import Period, are_stored
from orpipe.store.versions import add_version, newest_version

_NOTE = "published"


@dataclass(frozen=True)
class Publication:
    version: int
    is_new: bool


@dataclass(frozen=True)
class _Built:
    # What the new files hold.
    content: dict[str, object]
    # The newest version whose reports were written.
    reported: int
    # The calendars were written with other settings, and may say what they no longer should.
    has_stale_calendars: bool


def publish(run: PeriodRun) -> Publication:
    """Publishes the run, and in the same transaction every other period that must follow it."""
    while not (publication := _publish(run)):
        assert run.again, "Its drafts were replaced, though it has its period's turn."
        run = run.again()
    tell_other_systems(run.site, run.settings, run.job.report)
    return publication


def _publish(run: PeriodRun) -> Publication | None:
    """None if another run has published meanwhile, so that this one must look again.

    A version counts once its files are built. If they then miss their place, the next run sees to it.
    """
    site, changed = run.site, []
    if run.is_new:
        refuse_lost_cases(run)
        if run.is_rehearsal and run.cause == "run":
            run.job.report(
                f"This {run.period.scope} is over, so its plan is a rehearsal. It binds no real plan"
            )
        changed = [run, *followers(run)]
    changes = [changes_of(each) for each in changed]
    drafts = [result for each in changed for result in each.pending.results]
    with turn(site, "publication", run.job.report), staging(site) as area:
        with warehouse(site) as connection:
            is_overtaken = run.again is not None and newest_version(connection) != run.newest_seen
            if changed and (is_overtaken or not are_stored(connection, drafts)):
                return None
            now = run.job.now()
            numbers = [
                _add_version(connection, each, rows, now) for each, rows in zip(changed, changes, strict=True)
            ]
            publication = Publication(
                numbers[0] if changed else run.require_published().number, bool(changed)
            )
            remember_finished(connection, run.validated)
            if files_are_current(connection, run.job, run.period):
                return publication
            run.job.report("Publishing")
            Thread(target=_ready_reports).start()  # It needs only Python, and building only DuckDB.
            built = _build(connection, site, run.settings, area)
        _put_in_place(site, run.settings, area, built, publication.version)
    return publication


def republish(site: Site, settings: Settings) -> None:
    """Makes the published files again from the warehouse, with no new version."""
    with turn(site, "publication"), staging(site) as area:
        with warehouse(site) as connection:
            built = _build(connection, site, settings, area)
        _put_in_place(site, settings, area, built, None)


def what_stands(job: Job) -> str:
    """For the message of a run that failed, perhaps after it had made its version."""
    try:
        with warehouse(job.site) as connection:
            sql = "SELECT max(version) FROM versions WHERE run_id = ?"
            [(made,)] = connection.execute(sql, [job.run_id]).fetchall()
    except DISK_ERRORS:
        return "See `versions` for what is in force."
    if made is None:
        return "What was published stays."
    return f"Version {made} was made before that, and counts. The next run finishes what is left."


def _build(connection: Connection, site: Site, settings: Settings, area: Staging) -> _Built:
    content, written = _content(connection, settings), inputs.load_note(connection, _NOTE) or {}
    newest = written.get("newest") or 0
    is_same_release = written.get("release") == content["release"]
    is_whole = is_same_release and written["files"] == files_signature(site)
    area.build(connection, _rejected(connection), newest if is_whole else None, settings.schedule.zone)
    return _Built(content, newest, bool(written) and written.get("calendars") != content["calendars"])


def prepare_to_publish(site: Site) -> None:
    """What can be done before it is known that anything will be published."""
    _ready_reports()
    start_private_copy(site)


def _ready_reports() -> None:
    from orpipe.outputs.reports import page, writing  # noqa: F401

    page.page_template()


def _put_in_place(site: Site, settings: Settings, area: Staging, built: _Built, version: int | None) -> None:
    """Writes that version's reports and any that are owed. With no version, it writes every calendar."""
    from orpipe.outputs.reports.calendars import rewrite_calendars
    from orpipe.outputs.reports.writing import write_reports

    area.move_into_place()
    files, written = files_signature(site), built.reported if site.reports.exists() else 0
    site.reports.mkdir(SHARED_FOLDER, exist_ok=True)
    with connect(area.private_copy, read_only=True) as published, ThreadPoolExecutor(1) as pool:
        packing = pool.submit(area.pack)
        sql = "SELECT scope, period FROM versions WHERE is_current AND (version > ? OR version = ?)"
        for scope, start in published.execute(sql, [written, version]).fetchall():
            write_reports(published, scope, start, site.reports, settings)
        if version is None or built.has_stale_calendars:
            rewrite_calendars(published, site.reports / "calendars", settings)
        packing.result()
    with warehouse(site) as connection:
        inputs.save_note(connection, _NOTE, built.content | {"files": files})


def files_are_current(connection: Connection, job: Job, period: Period) -> bool:
    expected = _content(connection, job.settings) | {"files": files_signature(job.site)}
    return inputs.load_note(connection, _NOTE) == expected and report_path(job.site, period).exists()


def _content(connection: Connection, settings: Settings) -> dict[str, object]:
    """All that decides what the published files hold."""
    [(newest,)] = connection.execute("SELECT max(version) FROM versions").fetchall()
    return {
        "newest": newest,
        "rejected": fingerprint(_rejected(connection)),
        "release": release(),
        "calendars": fingerprint(settings.reports, settings.schedule.zone.key),
    }


def _rejected(connection: Connection) -> pl.DataFrame:
    verdict = last_verdict(connection)
    faults = verdict.rejected if verdict else ()
    return REJECTED_ROWS.frame(
        asdict(f.without_value() if TOKEN.search(f.value or "") else f) for f in faults
    )


def report_path(site: Site, period: Period) -> Path:
    return site.reports / f"{period.scope}-{period.start}.html"


def _add_version(connection: Connection, run: PeriodRun, changes: list[Row], now: dt.datetime) -> int:
    number = add_version(connection, run.period, run.origin, run.pending.results, now)
    if changes:
        period = {"version": number, "scope": run.period.scope, "period": run.period.start}
        rows = CHANGES.frame({**row, **period} for row in changes)
        execute_with(connection, "INSERT INTO changes BY NAME FROM incoming", rows)
    return number
