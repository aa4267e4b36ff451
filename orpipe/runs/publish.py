"""Makes versions of stored results, and brings the published files up to date. It never solves."""

import datetime as dt
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from threading import Thread
from typing import NamedTuple

import polars as pl

from orpipe.inputs.validation.withholding import TOKEN
from orpipe.model.hospital import Hospital
from orpipe.model.release import release
from orpipe.model.settings import Settings
from orpipe.model.site import SHARED_FOLDER, Site
from orpipe.model.tables.published.records import CHANGES, REJECTED_ROWS
from orpipe.outputs.database.staging import Staging, files_signature, staging
from orpipe.runs.hospital_database import copy_publication
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.job import Job
from orpipe.runs.memory import remember_finished
from orpipe.runs.moves import forget_ended_moves
from orpipe.runs.outbox import tell_other_systems
from orpipe.runs.patients import patient_changes, save_patient_changes, save_patient_dates, told_dates
from orpipe.store import inputs
from orpipe.store.connection import DISK_ERRORS, Connection, connect, execute_with, warehouse
from orpipe.store.drafts import load_draft, save_draft
from orpipe.store.fingerprints import fingerprint
from orpipe.store.locks import turn
from orpipe.store.moves import Moves, approved_moves, save_moves
from orpipe.store.results import Period, are_stored
from orpipe.store.versions import NewVersion, add_version, latest_version, newest_version

_NOTE, _FIGURES = "published", "figures of the draft"


@dataclass(frozen=True)
class Approval:
    """Who approved the draft, and its moves, which become pins."""

    by: str
    moves: Moves


@dataclass(frozen=True)
class Candidate:
    """The versions that a run asks to have published. Their results are in the warehouse already."""

    period: Period
    # The version of `period`, and then those that follow it. Empty if what is published stands.
    versions: tuple[NewVersion, ...]
    # The site's newest version when the run looked. None if a newer one makes no difference to it.
    rests_on: int | None
    # The inputs that it was made from.
    validated: Mapping[str, pl.DataFrame]
    # Set if the candidate is the site's draft, which publishing then deletes.
    approval: Approval | None = None
    # Gives the hospital, from which to tell whether a lost date is the patient's own doing.
    hospital: Callable[[], Hospital] | None = None


@dataclass(frozen=True)
class Publication:
    """The version of the candidate's period that is now in force."""

    version: int
    is_new: bool


class Figure(NamedTuple):
    """One of the draft's headline figures, beside that of the plan in force if there is one."""

    name: str
    drafted: float
    in_force: float | None
    text: str


@dataclass(frozen=True)
class _Built:
    # What the new files hold.
    content: dict[str, object]
    # The newest version whose reports were written.
    reported: int
    # The calendars were written with other settings, and may say what they no longer should.
    has_stale_calendars: bool
    # The draft's pages are of this draft. A repair need not wait for them to be drawn again.
    has_draft_pages: bool


def publish(job: Job, candidate: Candidate) -> Publication | None:
    """Puts all of the candidate in force at once. None if another run has published since it was made.

    A version counts once its files are built. If they then miss their place, the next run sees to it.
    """
    site = job.site
    with turn(site, "publication", job.report), staging(site) as area:
        with warehouse(site) as connection:
            if _is_overtaken(connection, candidate):
                return None
            _add_versions(connection, candidate, job.now())
            in_force = latest_version(connection, candidate.period)
            assert in_force is not None
            if candidate.approval:
                _record_approval(connection, candidate.approval, in_force.number)
            forget_ended_moves(connection)
            remember_finished(connection, candidate.validated)
            built = None
            if not files_are_current(connection, job, candidate.period):
                job.report("Publishing")
                Thread(target=_ready_reports).start()  # It needs only Python, and building only DuckDB.
                built = _build(connection, site, job.settings, area)
        if built:
            _put_in_place(site, job.settings, area, built, in_force.number)
    tell_other_systems(site, job.settings, job.report)
    copy_publication(site, job.settings, job.report)
    return Publication(in_force.number, is_new=bool(candidate.versions))


def _record_approval(connection: Connection, approval: Approval, first: int) -> None:
    connection.execute("UPDATE versions SET approved_by = ? WHERE version >= ?", [approval.by, first])
    old = approved_moves(connection)
    moves = {
        c: move and replace(move, version=first, replaces=old.get(c)) for c, move in approval.moves.items()
    }
    save_moves(connection, moves)
    save_draft(connection, None)


def _is_overtaken(connection: Connection, candidate: Candidate) -> bool:
    results = [result for version in candidate.versions for result in version.pending.results]
    has_moved_on = candidate.rests_on not in (None, newest_version(connection))
    return bool(candidate.versions) and (has_moved_on or not are_stored(connection, results))


def republish(site: Site, settings: Settings) -> None:
    """Makes the published files again from the warehouse, with no new version."""
    with turn(site, "publication"), staging(site) as area:
        with warehouse(site) as connection:
            built = _build(connection, site, settings, area)
        _put_in_place(site, settings, area, built, None)


def bring_files_up_to_date(job: Job) -> None:
    """After a change to the draft, or a run that was killed. It makes no version."""
    site = job.site
    with turn(site, "publication", job.report), staging(site) as area:
        with warehouse(site) as connection:
            if files_are_current(connection, job):
                return
            Thread(target=_ready_reports).start()
            built = None
            written, content = inputs.load_note(connection, _NOTE) or {}, _content(connection, job.settings)
            is_draft_only = written == content | {
                "draft": written.get("draft"),
                "files": files_signature(site),
            }
            if not (is_draft_only and site.reports.exists() and area.reuse(connection)):
                built = _build(connection, site, job.settings, area)
        if built:
            _put_in_place(site, job.settings, area, built, 0)
        else:
            drafted = _with_draft(site, job.settings, area)
            area.move_into_place()
            files = files_signature(site)
            _show_draft(site, area, drafted)
            _note_written(site, content, files)


def draft_is_shown(site: Site) -> bool:
    """Whether the published files show the present draft.

    They do not if the command that last changed it was killed before it had written them.
    """
    with warehouse(site) as connection:
        draft, shown = load_draft(connection), (inputs.load_note(connection, _NOTE) or {}).get("draft")
    return bool(draft and shown and shown[0] == draft.number)


def figures_of_draft(site: Site) -> list[Figure]:
    """The draft's headline figures, as they were when its page was last written."""
    with warehouse(site) as connection:
        return [Figure(*figure) for figure in inputs.load_note(connection, _FIGURES) or ()]


def what_stands(job: Job) -> str:
    """A sentence for a failed run's message, which says whether the run had made its version by then."""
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
    today = settings.schedule.now().date()
    save_patient_dates(connection, today, settings.booking.arrive_minutes)
    area.build(connection, _rejected(connection), newest if is_whole else None, settings.schedule.zone, today)
    has_stale_calendars = bool(written) and written.get("calendars") != content["calendars"]
    has_draft_pages = written.get("draft") == content["draft"] and site.draft_page.exists() == bool(
        content["draft"]
    )
    return _Built(content, newest, has_stale_calendars, has_draft_pages)


def _ready_reports() -> None:
    from orpipe.outputs.reports import page, writing  # noqa: F401

    page.page_template()


def _put_in_place(site: Site, settings: Settings, area: Staging, built: _Built, version: int | None) -> None:
    """Writes that version's reports and any that are owed. With no version, it writes every calendar."""
    from orpipe.outputs.reports.calendars import rewrite_calendars
    from orpipe.outputs.reports.writing import write_reports

    drafted = _with_draft(site, settings, area)
    area.move_into_place()
    files, written = files_signature(site), built.reported if site.reports.exists() else 0
    site.reports.mkdir(SHARED_FOLDER, exist_ok=True)
    with connect(area.private_copy, read_only=True) as published, ThreadPoolExecutor(1) as pool:
        packing = pool.submit(area.pack)
        sql = "SELECT scope, period FROM versions WHERE is_current AND (version > ? OR version = ?)"
        write_reports(
            published, published.execute(sql, [written, version]).fetchall(), site.reports, settings
        )
        if version is None or built.has_stale_calendars:
            rewrite_calendars(published, site.reports / "calendars", settings)
        packing.result()
    if version is None or not built.has_draft_pages:
        _show_draft(site, area, drafted)
    _note_written(site, built.content, files)


def _show_draft(site: Site, area: Staging, drafted: Path | None) -> None:
    """Writes the draft's pages or, with no draft, removes them."""
    from orpipe.outputs.reports.writing import write_draft_reports

    with connect(drafted or area.private_copy, read_only=True) as published:
        write_draft_reports(published, site.reports)
        figures = _figures(published) if drafted else []
    with warehouse(site) as connection:
        inputs.save_note(connection, _FIGURES, figures)


def _note_written(site: Site, content: Mapping[str, object], files: list[int] | None) -> None:
    with warehouse(site) as connection:
        inputs.save_note(connection, _NOTE, {**content, "files": files})


def _figures(published: Connection) -> list[Figure]:
    from orpipe.outputs.reports.draft_figures import draft_figures
    from orpipe.outputs.reports.text import shown

    sql = "SELECT kind, count(*) FROM draft.patient_changes GROUP BY kind"
    told = dict(published.execute(sql).fetchall())
    kinds = {"dated": "gain", "moved": "change", "cancelled": "lose"}
    counts = {f"Patients who {verb} a date": told.get(kind, 0) for kind, verb in kinds.items()}
    return [Figure(name, count, None, f"{count:,}") for name, count in counts.items()] + [
        Figure(name, float(now), float(was), f"{shown(now)} (in force: {shown(was)})")
        for name, (was, now) in draft_figures(published).items()
    ]


def _with_draft(site: Site, settings: Settings, area: Staging) -> Path | None:
    """Fills the schema `draft`, by publishing the draft in a transaction that is then undone."""
    with warehouse(site) as connection:
        if (draft := load_draft(connection)) is None:
            return None
        now = settings.schedule.now()
        _add_versions(connection, Candidate(draft.periods[0], draft.versions, None, {}), draft.drafted_at)
        save_patient_dates(connection, now.date(), settings.booking.arrive_minutes)
        drafted = area.add_draft(connection, draft, now, settings.schedule.zone)
        connection.rollback()
        connection.begin()
    return drafted


def files_are_current(connection: Connection, job: Job, period: Period | None = None) -> bool:
    """Whether the published files are untouched and up to date, and the period has its report."""
    expected = _content(connection, job.settings) | {"files": files_signature(job.site)}
    has_report = period is None or report_path(job.site, period).exists()
    return inputs.load_note(connection, _NOTE) == expected and has_report


def _content(connection: Connection, settings: Settings) -> dict[str, object]:
    """All that decides what the published files hold."""
    [(newest,)] = connection.execute("SELECT max(version) FROM versions").fetchall()
    draft = load_draft(connection)
    return {
        "newest": newest,
        "draft": draft and [draft.number, draft.rests_on],
        "rejected": fingerprint(_rejected(connection)),
        "release": release(),
        # Dates go by, and so does the notice of those on standby.
        "today": str(settings.schedule.now().date()),
        "arrive_minutes": settings.booking.arrive_minutes,
        "calendars": fingerprint(settings.reports, settings.schedule.zone.key),
    }


def _rejected(connection: Connection) -> pl.DataFrame:
    verdict = last_verdict(connection)
    faults = verdict.rejected if verdict else ()
    return REJECTED_ROWS.frame(
        asdict(f.without_value() if TOKEN.search(f.value or "") else f) for f in faults
    )


def report_path(site: Site, period: Period) -> Path:
    """Where the period's HTML report is published."""
    return site.reports / f"{period.scope}-{period.start}.html"


def _add_versions(connection: Connection, candidate: Candidate, now: dt.datetime) -> None:
    """Adds the candidate's versions, with all its `patient_changes` under the first one's number."""
    periods = [version.pending.period for version in candidate.versions]
    before = told_dates(connection, periods)
    if numbers := [_add_version(connection, version, now) for version in candidate.versions]:
        changes = (row for version in candidate.versions for row in version.changes)
        rows = patient_changes(before, told_dates(connection, periods), changes, now.date())
        save_patient_changes(connection, numbers[0], rows, candidate.hospital)


def _add_version(connection: Connection, version: NewVersion, now: dt.datetime) -> int:
    period, origin = version.pending.period, version.pending.origin
    assert origin is not None
    number = add_version(connection, period, origin, version.pending.results, now, version.pending.joins)
    if version.changes:
        whose = {"version": number, "scope": period.scope, "period": period.start}
        rows = CHANGES.frame({**row, **whose} for row in version.changes)
        execute_with(connection, "INSERT INTO changes BY NAME FROM incoming", rows)
    return number
