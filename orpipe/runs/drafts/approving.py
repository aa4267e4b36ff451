"""`approve`: publishes the draft as it is, if it still fits the inputs, the clock and the days."""

import datetime as dt
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from orpipe.errors import Fault, InputError
from orpipe.model.clock import day_text, minute_of, monday_of
from orpipe.model.rules.not_before import with_first_days
from orpipe.model.schedules import Placement
from orpipe.planning.chain.frames import Frames, read_daily_schedule
from orpipe.runs.day import DayRun
from orpipe.runs.drafts.drafting import Drafting, draft_turn, replanned_weeks, require_draft
from orpipe.runs.drafts.news import where
from orpipe.runs.drafts.week import DraftWeek
from orpipe.runs.job import Job
from orpipe.runs.publish import Approval, Candidate, bring_files_up_to_date, draft_is_shown, publish
from orpipe.store import drafts, inputs
from orpipe.store.connection import warehouse
from orpipe.store.drafts import Draft
from orpipe.store.fingerprints import fingerprint
from orpipe.store.locks import BusyError, impatiently
from orpipe.store.results import Period, are_stored
from orpipe.store.versions import NewVersion, Pending

_REMEDY = (
    "Nothing was published. Mend it with `orpipe move`, plan it again with `orpipe run --week DATE --draft`, "
    "which keeps its moves, or drop it with `orpipe discard`."
)


def approve(job: Job, seen: int | None = None) -> Candidate:
    """Publishes the draft, or raises InputError with the reasons why it no longer holds.

    `seen` is the number of the draft that the person has looked at.
    """
    with draft_turn(job) as waiting:
        draft = require_draft(job, waiting, seen)
        if not draft_is_shown(job.site):
            bring_files_up_to_date(job)
            raise InputError(
                f"Draft {draft.number} had not been shown yet. Look at {job.site.draft_page} first."
            )
        while not publish(job, candidate := _candidate(job, draft)):
            pass  # A day or a repair was published meanwhile.
    return candidate


def _candidate(job: Job, draft: Draft) -> Candidate:
    if replanned := replanned_weeks(job.site, draft):
        _refuse(
            draft,
            [
                f"The week of {day_text(m)} has been published since, and it would undo that."
                for m in replanned
            ],
        )
    fit = _Fit(job, draft)
    if reasons := list(fit.objections()):
        _refuse(draft, reasons)
    days, behind = fit.days()
    if behind:
        _follow_again(job, draft)
        raise InputError(
            f"The draft changes {day_text(behind[0])}, which has moved on since. Nothing was published. That "
            f"day is now drafted anew: look at {job.site.draft_page}, and approve again."
        )
    kept = [v for v in draft.versions if v.pending.period.scope == "week" or v.pending in days]
    first = fit.weeks[0]
    with warehouse(job.site) as connection:
        listed = inputs.load_table(connection, "validated", "proposals")
    return Candidate(
        draft.periods[0],
        tuple(replace(v, pending=_by_run(v.pending, job.run_id)) for v in kept),
        first.newest_seen,
        first.validated,
        Approval(job.user, draft.moves),
        # Without the wait that `--off` has set: the hospital took that date, and owes the patient another.
        lambda: with_first_days(first.as_listed(), listed),
    )


def _by_run(pending: Pending, run_id: str) -> Pending:
    assert pending.origin is not None
    return replace(pending, origin=replace(pending.origin, run_id=run_id))


def _refuse(draft: Draft, reasons: Sequence[str]) -> None:
    lines = [f"Draft {draft.number} no longer holds.", *dict.fromkeys(reasons), _REMEDY]
    raise InputError(map(Fault, lines))


def objections(job: Job, draft: Draft) -> list[str]:
    """The reasons why the draft's weeks do not fit the present inputs and clock, as sentences."""
    return list(dict.fromkeys(_Fit(job, draft).objections()))


def keep_up(job: Job) -> None:
    """Updates the waiting draft after another publication, or warns that it can no longer be approved.

    It gives up if another run holds a lock that it needs.
    """
    try:
        with impatiently(), draft_turn(job) as draft:
            if draft is None:
                return
            if replanned_weeks(job.site, draft):
                job.report(
                    f"Warning: draft {draft.number} would undo this, so it can no longer be approved. "
                    "`orpipe run --week DATE --draft` makes it again, with its moves"
                )
                return
            fit = _Fit(job, draft)
            if weeks := list(fit.without_cancelled()):
                job.report("Taking the cancelled cases out of the draft")
                _follow_again(job, draft, weeks)
            elif fit.days()[1] and not any(fit.objections()):
                job.report("Bringing the draft's days into line")
                _follow_again(job, draft)
    except (BusyError, InputError):
        return  # `approve` finds the same, and says so.


def _follow_again(job: Job, draft: Draft, weeks: Sequence[Pending] = ()) -> None:
    """Plans the draft's days again, and replaces any `weeks` that are given.

    Its other weeks stay as they were seen. The draft keeps its number, unless it now drops another case.
    """
    drafting = Drafting.of(replace(job, fresh=False), "run", draft).with_weeks(*weeks)
    versions, rests_on = drafting.followed()

    def dropped(versions: Sequence[NewVersion]) -> set[str]:
        return {row["case_id"] for v in versions for row in v.changes if row["change"] == "dropped"}

    with warehouse(job.site) as connection:
        if not are_stored(connection, (result for v in versions for result in v.pending.results)):
            return
        if not dropped(versions) <= dropped(draft.versions):
            draft = replace(draft, number=drafts.next_number(connection), stored_at=time.time())
        drafts.save_draft(connection, replace(draft, versions=versions, rests_on=rests_on))
    bring_files_up_to_date(job)


class _Fit:
    """Compares the draft with the site as it is now. It solves nothing."""

    def __init__(self, job: Job, draft: Draft) -> None:
        self._job, self._draft, self._days = replace(job, moves=draft.moves), draft, draft.of_scope("day")
        with warehouse(job.site) as connection:
            sql = "SELECT period FROM versions WHERE scope = 'day' AND version > ?"
            self._moved_on = {date for (date,) in connection.execute(sql, [draft.rests_on]).fetchall()}
        self._drafting = Drafting.of(job, "approve", draft)

    @cached_property
    def weeks(self) -> list[DraftWeek]:
        today = self._job.now().date()
        # A day that has yet to follow the draft must not hold a case against it.
        behind = [Pending(Period("day", date)) for date in self._moved_on if date > today]
        days = [day for date, day in self._days.items() if date not in self._moved_on]
        behind = [day for day in behind if monday_of(day.period.start) in self._drafting.weeks]
        return self._drafting.all_weeks([*days, *behind])

    def objections(self) -> Iterator[str]:
        """Says what in the drafted weeks changes the past, gives a case two dates or breaks a rule."""
        for week in self.weeks:
            yield from _against_the_past(week)
            elsewhere = {h.case_id: h.date for h in week.commitments.elsewhere}
            for case_id, item in week.to_come.items():
                # A case that cannot come is no objection if the draft leaves its published date as it is.
                why = week.obstacle(case_id)
                if case_id in elsewhere:
                    yield f"{case_id} has {day_text(elsewhere[case_id])}, as well as {where(item)}."
                elif why and item.date != getattr(week.in_force.get(case_id), "date", None):
                    yield f"{case_id} is drafted for {where(item)}. {why.detail}"
            done = [item for case_id, item in week.to_come.items() if case_id in week.waiting]
            yield from (violation.message for violation in week.broken(done))

    def without_cancelled(self) -> Iterator[Pending]:
        """The weeks that still had a cancelled case which the plan in force has lost, now without it."""
        for week in self.weeks:
            lost = {c: why for c in week.to_come if (why := week.obstacle(c))}
            if any(why.reason == "cancelled" and c not in week.in_force for c, why in lost.items()):
                week.cause = week.origin.cause
                week.edit([item for c, item in week.to_come.items() if c not in lost], list(lost.values()))
                yield week.pending

    def days(self) -> tuple[list[Pending], list[dt.date]]:
        """The drafted days that are to be published, and the dates that must first follow the draft again."""
        kept: list[Pending] = []
        behind = []
        for week in self.weeks if self._days or self._moved_on else ():
            differing = set(week.drafted.values()) ^ set(week.in_force.values())
            changed = {item.date for item in differing}
            for date in (date for date in week.commitments.days if date >= week.past.first_open_day):
                day = self._days.get(date)
                if day and date not in self._moved_on and self._still_fits(day, kept):
                    kept.append(day)
                elif date in changed and (day or date in self._moved_on):
                    behind.append(date)
        return kept, behind

    def _still_fits(self, day: Pending, before: Sequence[Pending]) -> bool:
        """Whether the day's own inputs are as they were, and so is what has begun of it."""
        weeks = (week.pending for week in self.weeks)
        run = DayRun(replace(self._job, pending=(*weeks, *before)), day.period.start)
        tables = {name: frame for result in day.results for name, frame in run.load(result).items()}

        def begun(frames: Frames) -> set[Placement]:
            return {p for p in read_daily_schedule(frames) if p.room_in < minute_of(p.date, run.now)}

        if begun(tables) != begun(run.own) and not run.is_rehearsal:
            return False
        first = next(result for result in day.results if result.step in self._job.settings.stages)
        step = run.steps.get(first.step)
        if day.origin and day.origin.repaired_at:
            return True
        return step is not None and fingerprint(step.depends_on({})) == first.fingerprint


def _against_the_past(week: DraftWeek) -> Iterator[str]:
    """Says where the drafted week changes what has begun, or uses a time that has gone by.

    Where a day has its own schedule, the week's times for it are not compared.
    """
    own_days = {date for date in week.commitments.days if date < week.past.first_open_day}
    if week.is_rehearsal != week.origin.is_rehearsal and week.has_ended and week.current is None:
        yield f"The week of {day_text(week.period.start)} is over."
        return
    for case_id in {**week.in_force, **week.drafted}:
        old, new = week.in_force.get(case_id), week.drafted.get(case_id)
        if old == new or (old and new and old.date == new.date and old.date in own_days):
            continue
        if case_id in week.past.cases:
            date = next(held.date for held in week.past.held if held.case_id == case_id)
            yield f"It changes {case_id}, and {day_text(date)} has gone ahead with that case."
        elif new and not week.is_open(new):
            yield f"{case_id} is drafted for {where(new)}, and that has gone by or its day is under way."
