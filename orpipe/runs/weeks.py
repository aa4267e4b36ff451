"""A run of several weeks. They are planned together, and each is stored as a week of one version."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import takewhile

from orpipe.errors import InputError
from orpipe.model.clock import ONE_WEEK, day_text, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.settings.booking import MOST_WEEKS
from orpipe.planning.chain.frames import Frames, joined
from orpipe.planning.chain.parameters import Parameters
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.standing import with_cases
from orpipe.planning.chain.weekly import WeeklyChain
from orpipe.planning.chain.weeks import ByWeek, WeeksChain, span_of
from orpipe.runs.job import Job
from orpipe.runs.run import TOTALS, Step
from orpipe.runs.week import WeekRun
from orpipe.runs.week_situation import hospital_to_come
from orpipe.solvers.week.ahead import recent_arrivals
from orpipe.store.results import Result

# A week's part in these depends on the other weeks', so all are reused or none is.
_JOINT_STAGES = ("beds", "plan")


def weeks_run(job: Job, date: dt.date, weeks: int) -> WeekRun:
    """Makes the run of this many weeks from `date`.

    It is the first week's, and has the rest in `together`.
    """
    if not 1 <= weeks <= MOST_WEEKS:
        raise InputError(f"weeks is {weeks}. Give a number from 1 to {MOST_WEEKS}.")
    mondays = [monday_of(date) + n * ONE_WEEK for n in range(weeks)]
    if weeks > 1 and mondays[1] <= job.now().date() and WeekRun(job, date).has_ended:
        # Whoever looks back does not mean to give anybody a date.
        mondays = list(takewhile(lambda monday: WeekRun(job, monday).is_rehearsal, mondays)) or mondays[:1]
        if len(mondays) < weeks:
            job.report(
                f"The week of {day_text(mondays[0])} has ended, so the weeks after that of "
                f"{day_text(mondays[-1])} are left as they are. Start from a later week to plan them"
            )
    run = _Span(job, mondays).weeks[0] if len(mondays) > 1 else WeekRun(job, date)
    if not run.has_ended and any(held.date > run.now.date() for held in run.commitments.elsewhere):
        for week in run.together:
            week.commitments = week.commitments.freeing(run.hospital)
    return run


class _Span:
    """The weeks that are planned together, with the chain and the solutions that they share."""

    def __init__(self, job: Job, mondays: Sequence[dt.date]) -> None:
        first = _WeekOfSpan(job, mondays[0], self, None)
        self.weeks = (first, *(_WeekOfSpan(job, monday, self, first) for monday in mondays[1:]))
        self._solved: dict[str, ByWeek] = {}
        own = [week.commitments for week in self.weeks]
        # A booking in any of the weeks wins over a date outside them.
        booked = {
            case_id for week in self.weeks for case_id, day in first.booked.items() if day in week.dates
        }
        earlier, later = (
            tuple(held for held in outside if held.case_id not in booked)
            for outside in (own[0].earlier, own[-1].later)
        )
        lapsed = own[0].lapsed.union(
            *(
                (c for c in week.commitments.lapsed if first.booked.get(c) in week.dates)
                for week in self.weeks[1:]
            )
        )
        for week in self.weeks:
            week.commitments = replace(week.commitments, earlier=earlier, later=later, lapsed=lapsed)

    @cached_property
    def rest(self) -> Hospital:
        first = self.weeks[0]
        pasts = [week.past for week in self.weeks]
        return hospital_to_come(
            pasts, None if first.is_rehearsal else first.commitments.given, first.census_at
        )

    @cached_property
    def chain(self) -> WeeksChain:
        first, estimates = self.weeks[0], self.weeks[0].parameters.estimates
        left_out = {c: case for week in self.weeks for c, case in week.ruled_out.items()}
        waiting = [case for c, case in self.rest.cases.items() if c not in first.taken and c not in left_out]
        return WeeksChain(
            span_of(
                week_of(self.rest, first.period.start, waiting, first.settings, estimates), len(self.weeks)
            ),
            first.runner,
            estimates,
            {week.period.start: week.promises for week in self.weeks},
            tuple(left_out.values()),
            first.last_week,
            {w.period.start: w.commitments.cancelled.keys() for w in self.weeks if w.commitments.cancelled},
        )

    def before(self, step: str) -> ByWeek:
        """What is to come of each week, by the steps before this one."""
        return {week.period.start: week.past.without(week.earlier(step)) for week in self.weeks}

    def solved(self, stage: str) -> ByWeek:
        if stage not in self._solved:
            self._solved[stage] = self.chain.solve(stage, self.before(stage))
        return self._solved[stage]


class _WeekOfSpan(WeekRun):
    """One of several weeks planned together. Its `commitments.elsewhere` is what lies outside them all."""

    def __init__(self, job: Job, monday: dt.date, span: _Span, first: WeekRun | None) -> None:
        self._span, self._first = span, first
        super().__init__(job, monday, beside=first)

    @property
    def together(self) -> Sequence["_WeekOfSpan"]:
        return self._span.weeks

    @property
    def weeks_on(self) -> int:
        return super().weeks_on + (0 if self._first else MOST_WEEKS)

    @cached_property
    def parameters(self) -> Parameters:
        return self._first.parameters if self._first else super().parameters

    @cached_property
    def hospital(self) -> Hospital:
        return self._first.hospital if self._first else super().hospital

    @cached_property
    def rest(self) -> Hospital:
        return self._span.rest

    @cached_property
    def taken(self) -> set[str]:
        return super().taken.union(*(week.past.cases for week in self.together))

    @cached_property
    def chain(self) -> WeeklyChain:
        return self._span.chain.of_week(self.period.start, {})

    @property
    def scope(self) -> Scope:
        return self._span.chain.whole.scope

    @cached_property
    def context_of_stages(self) -> object:
        """Where urgent patients are expected, the time that is held for them is let go day by day."""
        may_hold = bool(recent_arrivals(self.hospital, self.period.start)[0]) and not self.is_rehearsal
        return [(week.period.start, week.own_context) for week in self.together], may_hold and self.now.date()

    @cached_property
    def has_same_inputs(self) -> bool:
        return all(super(_WeekOfSpan, week).has_same_inputs for week in self.together)

    def is_published(self, step: str) -> bool:
        weeks = self.together if step in _JOINT_STAGES else (self,)
        return all(super(_WeekOfSpan, week).is_published(step) for week in weeks)

    def unpublished(self, step: str) -> Result | None:
        if step in _JOINT_STAGES:
            left = [super(_WeekOfSpan, week).unpublished(step) for week in self.together]
            if not all(left) or len({result.run_id for result in left if result}) > 1:
                return None
        return super().unpublished(step)

    def solved(self, stage: str, earlier: Frames) -> Frames:
        span, monday = self._span, self.period.start
        if stage in _JOINT_STAGES:
            return span.solved(stage)[monday]
        tables = dict(span.before(stage))
        for week in self.together[: self.together.index(self)]:
            start = week.period.start
            tables[start] = {**tables[start], **week.past.without(week.frames(stage))}
        return span.chain.solve_week(stage, monday, tables)

    def plan_inputs(self, _: Frames) -> object:
        return super().plan_inputs(joined(self._span.before("plan").values()))

    @property
    def totals(self) -> Step:
        """The totals name the cases that the other weeks have, and so depend on those too."""
        own = super().totals
        return Step(lambda earlier: (own.depends_on(earlier), self.dated_beside), own.compute)

    @cached_property
    def dated_beside(self) -> Mapping[str, dt.date]:
        others = self._span.chain.elsewhere(self.period.start, self._span.before(TOTALS))
        return {case_id: item.date for case_id, item in sorted(others.items())}

    def whole_week(self, frames: Frames) -> WeeklyChain:
        chain, monday, tables = self._span.chain, self.period.start, self._span.before(TOTALS)
        if self.past.is_empty:
            return chain.of_week(monday, tables)
        whole, others = self.as_if_to_come(frames), chain.elsewhere(monday, tables)
        hospital = with_cases(whole.week.hospital, list(others.values()), monday)
        waiting = tuple(case for case in whole.week.waiting if case.case_id not in others)
        return replace(whole, week=replace(whole.week, hospital=hospital, waiting=waiting))
