"""Removes older periods from all that a site stores and publishes."""

import datetime as dt
import math
import re
import shutil
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field

from orpipe.errors import InputError
from orpipe.inputs.validation.validate import answers_file
from orpipe.model.clock import monday_of
from orpipe.model.site import Site
from orpipe.outputs.reports.text import counted
from orpipe.runs.hospital_database import copy_publication
from orpipe.runs.inputs.event_log import prune_events
from orpipe.runs.inputs.feeds import prune_feeds
from orpipe.runs.job import Job
from orpipe.runs.memory import remember_before_pruning
from orpipe.runs.owed import remember_lost_dates
from orpipe.runs.publish import republish
from orpipe.store import inputs
from orpipe.store.connection import DISK_ERRORS, warehouse
from orpipe.store.locks import BusyError, impatiently, turn
from orpipe.store.pruning import compact, delete_draft, delete_moves, delete_periods, periods_before
from orpipe.store.results import Period
from orpipe.store.versions import published_periods

# The date of a prune that has deleted its rows and has yet to clear the files.
_OWED = "pruning"
# A prune holds a lock file open for each period, and some systems allow a process only 256 open files.
MOST_LOCKS = 120
_REPORT = re.compile(r"([a-z_]+)-(\d{4}-\d\d-\d\d)\b.*")
_NOUNS = {"week": "week", "day": "day", "forecast": "forecast", "compare": "comparison", "review": "review"}


@dataclass
class Pruned:
    """What a prune has deleted, for its report."""

    counts: Counter[str] = field(default_factory=Counter)
    # What the feeds lost, already in words.
    of_feeds: list[str] = field(default_factory=list)

    @property
    def went(self) -> list[str]:
        """Each kind of thing in a few words, such as "2 weeks"."""
        own = (counted(number, noun) for noun, number in self.counts.items() if number)
        return [*own, *self.of_feeds]

    def count(self, number: int, noun: str) -> None:
        """Adds so many of a thing."""
        self.counts[noun] += number


def retention_date(job: Job) -> dt.date | None:
    """The date before which `[retention]` has periods deleted. None if the site keeps everything."""
    days = job.settings.retention.days
    return None if days is None else dt.date.fromordinal(max(1, job.now().toordinal() - days))


def prune(job: Job, before: dt.date) -> Pruned:
    """Deletes the periods that end before this date. If it is killed, the next prune or run finishes it."""
    if before > (today := job.now().date()):
        raise InputError(
            f"{before} is after today, so plans still to come would go. Give {today} or earlier."
        )
    while True:
        try:
            return _prune(job, before)
        except BusyError:
            job.report("Waiting for another run of this site.")
            time.sleep(5)


def apply_retention(job: Job, published: Period) -> Iterator[str]:
    """Prunes by `[retention]` after a run, and yields a line on what went.

    The period that the run published stays, however old it is.
    """
    with warehouse(job.site) as connection:
        owed, due = inputs.load_note(connection, _OWED), retention_date(job)
        before = min(due or dt.date.min, monday_of(published.start))
        if not owed and not periods_before(connection, before):
            return
    with suppress(BusyError):  # The next run sees to it.
        pruned = _prune(job, before)
        yield f"Pruned: {', '.join(pruned.went) or 'what an earlier prune had left'}."


def _prune(job: Job, before: dt.date) -> Pruned:
    # Imported late: a command that finds nothing to do need not load Dagster.
    from orpipe.store.run_history import prune_runs

    site, pruned = job.site, Pruned()
    with warehouse(site) as connection:
        steps = periods_before(connection, before)[MOST_LOCKS::MOST_LOCKS]
    for period in steps:
        _prune_periods(job, monday_of(period.start), pruned)
    before = _prune_periods(job, before, pruned)
    copy_publication(site, job.settings, job.report)
    pruned.of_feeds = prune_feeds(site, before)
    starts = {period.start for period in _kept(site)}
    pruned.count(
        prune_runs(site, before, lambda start: start < before and start not in starts), "Dagster run"
    )
    _delete_data_docs(site, before)
    with warehouse(site) as connection:
        inputs.save_note(connection, _OWED, None)
    return pruned


def _prune_periods(job: Job, before: dt.date, pruned: Pruned) -> dt.date:
    """Clears the warehouse and the published files. Returns the date up to which the rest must be cleared."""
    site = job.site
    with warehouse(site) as connection:
        periods = periods_before(connection, before)
    with ExitStack() as held:
        # Runs take these in orders of their own, so it must not wait for one while it holds another.
        with impatiently():
            for name in {period.lock_name for period in periods}:
                held.enter_context(turn(site, name))
        with turn(site, "publication", job.report), _room_to_prune(site):
            before = _delete(job, periods, before, pruned)
            compact(site)
            if site.published.exists():
                republish(site, job.settings)
            pruned.count(_delete_reports(site, before, _kept(site)), "report file")
    return before


@contextmanager
def _room_to_prune(site: Site) -> Iterator[None]:
    """Refuses to prune on a disk that is too full.

    The files are written anew beside the old ones, so a prune takes room before it frees any.
    """
    # The publication is built in a private copy, which is then copied and packed.
    published = [site.database, site.database, *site.state.glob("published-*"), *site.parquet.glob("*")]
    size = max(sum(f.stat().st_size for f in files if f.exists()) for files in (published, [site.warehouse]))
    need = f"A prune writes the files anew, and needs {math.ceil(size / 1e6):,} MB free"
    free = min(shutil.disk_usage(folder).free for folder in (site.state, site.published) if folder.exists())
    if free < size:
        raise OSError(f"{need}. The disk has {free / 1e6:,.1f} MB, so nothing was pruned")
    try:
        yield
    except DISK_ERRORS as error:
        raise OSError(f"{error}. {need}") from error


def _delete(job: Job, periods: Sequence[Period], before: dt.date, pruned: Pruned) -> dt.date:
    """Deletes the warehouse's rows, and returns the date up to which files must be cleared.

    A killed prune may have left a later date than `before`.
    """
    with warehouse(job.site) as connection:
        remember_before_pruning(connection, before)
        remember_lost_dates(connection, before, job.now())
        pruned.count(delete_draft(connection, periods), "draft")
        pruned.count(delete_moves(connection, before), "move")
        versions = delete_periods(connection, periods)
        pruned.count(prune_events(connection, before), "event")
        before = max(before, dt.date.fromisoformat(inputs.load_note(connection, _OWED) or str(before)))
        inputs.save_note(connection, _OWED, str(before))
    for noun, number in Counter(_NOUNS.get(period.scope, "audit") for period in periods).items():
        pruned.count(number, noun)
    pruned.count(versions, "version")
    return before


def _kept(site: Site) -> set[Period]:
    with warehouse(site) as connection:
        return set(published_periods(connection))


def _delete_reports(site: Site, before: dt.date, kept: set[Period]) -> int:
    names = {(period.scope, str(period.start)) for period in kept}
    old = [
        file
        for file in site.reports.glob("*")
        if (named := _REPORT.fullmatch(file.name)) and named[2] < str(before) and named.groups() not in names
    ]
    for file in old:
        try:
            file.unlink()
        except PermissionError:
            raise OSError(
                f"{file} cannot be deleted. Close any program that has it open, and prune again."
            ) from None
    return len(old)


def _delete_data_docs(site: Site, before: dt.date) -> None:
    """Deletes the data docs if they are old, since they show the inputs. The next run makes them again."""
    pages = [
        *site.data_docs.glob("*.html"),
        *filter(lambda file: file.exists(), [answers_file(site.data_docs)]),
    ]
    if any(dt.date.fromtimestamp(page.stat().st_mtime) < before for page in pages):
        with turn(site, "inputs"), warehouse(site) as connection:
            if verdict := inputs.load_note(connection, "verdict"):
                inputs.save_note(connection, "verdict", verdict | {"has_data_docs": False})
            for page in pages:
                page.unlink(missing_ok=True)
