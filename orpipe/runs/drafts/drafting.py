"""The weeks that a command is drafting, and their way into the site's draft."""

import datetime as dt
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

from orpipe.errors import InputError
from orpipe.model.clock import monday_of
from orpipe.model.site import Site
from orpipe.runs.changes import changes_of
from orpipe.runs.drafts.week import DraftWeek
from orpipe.runs.following import followers
from orpipe.runs.hospital_database import copy_publication
from orpipe.runs.job import Job
from orpipe.runs.opening import planning
from orpipe.runs.outbox import tell_other_systems
from orpipe.runs.publish import bring_files_up_to_date
from orpipe.store import drafts
from orpipe.store.connection import warehouse
from orpipe.store.drafts import Draft
from orpipe.store.locks import turn
from orpipe.store.moves import Moves
from orpipe.store.results import are_stored
from orpipe.store.versions import NewVersion, Pending, published_periods


def waiting_draft(site: Site) -> Draft | None:
    """The site's draft, or None. It does not create a warehouse."""
    if not site.warehouse.exists():
        return None
    with warehouse(site) as connection:
        return drafts.load_draft(connection)


@contextmanager
def draft_turn(job: Job) -> Iterator[Draft | None]:
    """Holds the lock of the weeks and yields the draft, or None. Nobody else can change it meanwhile."""
    with turn(job.site, "weeks", job.report), planning(job):
        yield waiting_draft(job.site)


def replanned_weeks(site: Site, draft: Draft) -> list[dt.date]:
    """The drafted weeks that were published since the draft was made, which approving would undo.

    A week that changed only to follow a day does not count.
    """
    sql = """SELECT DISTINCT period FROM versions WHERE scope = 'week' AND version > $1 AND run_id IN (
        SELECT run_id FROM versions WHERE version > $1
        GROUP BY run_id HAVING arg_min(scope, version) = 'week')"""
    with warehouse(site) as connection:
        published = {monday for (monday,) in connection.execute(sql, [draft.rests_on]).fetchall()}
    return sorted(published & draft.of_scope("week").keys())


@dataclass(frozen=True)
class Drafting:
    """A draft while a command is building it.

    Each change returns a new `Drafting`, so a change that is refused leaves nothing behind.
    """

    job: Job
    cause: str
    weeks: Mapping[dt.date, Pending] = field(default_factory=dict)
    moves: Moves = field(default_factory=dict)
    before_moves: Mapping[str, tuple[Pending, ...]] = field(default_factory=dict)
    news: tuple[str, ...] = ()
    # Versions whose `changes` are known already.
    known: Sequence[NewVersion] = ()

    @classmethod
    def of(cls, job: Job, cause: str, draft: Draft) -> "Drafting":
        """Starts from the weeks and moves of a stored draft."""
        return cls(job, cause, draft.of_scope("week"), draft.moves, draft.before_moves, known=draft.versions)

    def week(
        self, monday: dt.date, days: Sequence[Pending] | None = None, beside: DraftWeek | None = None
    ) -> DraftWeek:
        """Opens one week as if the other drafted weeks and these `days` were published.

        By default, the drafted weeks' days to come count as having no schedule, unless they were repaired.
        """
        if days is None:
            with warehouse(self.job.site) as connection:
                published = published_periods(connection)
            today = self.job.now().date()
            days = [
                Pending(period)
                for period, repaired_at in published.items()
                if period.scope == "day" and period.start > today and not repaired_at
                if monday_of(period.start) in self.weeks
            ]
        others = [replace(p, joins=False) for p in (*self.weeks.values(), *days)]
        pending = tuple(p for p in others if monday_of(p.period.start) != monday)
        job = replace(self.job, pending=pending, moves=self.moves)
        return DraftWeek(job, monday, self.weeks.get(monday), self.cause, beside)

    def all_weeks(self, days: Sequence[Pending] | None = None) -> list[DraftWeek]:
        """Opens every drafted week in date order, all from one snapshot of the inputs."""
        runs: list[DraftWeek] = []
        for monday in sorted(self.weeks):
            runs.append(self.week(monday, days, next(iter(runs), None)))
            runs[-1].others = runs
        return runs

    def with_weeks(self, *weeks: Pending) -> "Drafting":
        """Adds or replaces these weeks, and keeps other runs from replacing their results."""
        with warehouse(self.job.site) as connection:
            drafts.hold(connection, weeks)
        return replace(self, weeks={**self.weeks, **{week.period.start: week for week in weeks}})

    def saying(self, *lines: str) -> "Drafting":
        """Adds lines to the news that the person is shown."""
        return replace(self, news=(*self.news, *lines))

    def followed(self) -> tuple[tuple[NewVersion, ...], int]:
        """Plans every period that must follow the drafted weeks.

        Returns all their versions, and the number of the site's newest version that they rest on.
        """
        runs = self.all_weeks()
        known = {version.pending.results: version.changes for version in self.known}
        weeks = [
            NewVersion(run.pending, known[key] if (key := run.pending.results) in known else changes_of(run))
            for run in runs
        ]
        following = [NewVersion(run.pending, changes_of(run)) for run in followers(runs[0])]
        return (*weeks, *following), runs[0].newest_seen

    def save(self) -> Draft:
        """Plans the periods that must follow the drafted weeks, and stores it all as the site's draft."""
        while not (draft := self.save_as(*self.followed())):
            pass  # A run of one of its days has replaced that day's results.
        return draft

    def save_as(self, versions: tuple[NewVersion, ...], rests_on: int) -> Draft | None:
        """Makes these the site's draft, and shows it. None if their results are no longer stored."""
        job, now = self.job, self.job.now().replace(microsecond=0)
        with warehouse(job.site) as connection:
            if not are_stored(connection, (result for v in versions for result in v.pending.results)):
                return None
            old = drafts.load_draft(connection)
            draft = Draft(
                drafts.next_number(connection),
                versions,
                rests_on,
                job.run_id,
                job.user,
                drafted_at=now,
                waiting_since=old.waiting_since if old else now,
                stored_at=time.time(),
                moves=self.moves,
                before_moves=self.before_moves,
                news=self.news,
            )
            drafts.save_draft(connection, draft)
        bring_files_up_to_date(job)
        return draft


def require_draft(job: Job, draft: Draft | None, seen: int | None) -> Draft:
    """Returns the draft, or raises InputError if there is none or its number is not `seen`."""
    if draft is None:
        if job.site.published.exists():  # An approval may have been killed before anyone was told.
            bring_files_up_to_date(job)
            tell_other_systems(job.site, job.settings, job.report)
            copy_publication(job.site, job.settings, job.report)
        raise InputError(
            "There is no draft. `orpipe run --week DATE --draft`, `move` and `restore` make one."
        )
    if seen not in (None, draft.number):
        raise InputError(
            f"Draft {seen} is not the one that waits: {draft.drafted_by} made draft {draft.number} at "
            f"{draft.drafted_at:%H:%M on %a %Y-%m-%d}. Nothing was changed. Look at that one first."
        )
    return draft


def discard(job: Job, seen: int | None = None) -> Draft:
    """Drops the draft that the person means, and returns it."""
    with draft_turn(job) as waiting:
        draft = require_draft(job, waiting, seen)
        drop_draft(job)
    return draft


def drop_draft(job: Job) -> None:
    """Deletes any draft and its pages. The caller holds the lock of the weeks."""
    with warehouse(job.site) as connection:
        drafts.save_draft(connection, None)
    bring_files_up_to_date(job)
