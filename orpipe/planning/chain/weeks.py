"""Plans several weeks together.

`beds` chooses the days once, over the whole span. `plan` and `teams` then take the weeks in turn, each around
the earlier ones as they were planned and the later ones as they were admitted. A case that `plan` cannot time
waits for the later weeks.
"""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import cast

import polars as pl

from orpipe.inputs.durations import Estimates
from orpipe.model.clock import ONE_WEEK, absolute, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.rules.beds import occupancy_rows
from orpipe.model.schedules import Admission, LeftOut, Placement
from orpipe.planning.chain.frames import (
    Frames,
    joined,
    left_out_rows,
    of_week,
    period_frames,
    placed_cases,
    read_admissions,
    read_weekly_plan,
    without_cases,
)
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.runner import Runner
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.standing import held_by, owing, with_cases
from orpipe.planning.chain.weekly import WeeklyChain, cancelled_in_week
from orpipe.solvers.week.span import Span
from orpipe.solvers.week.week import Week

# Each week's tables, by its Monday.
ByWeek = Mapping[dt.date, Frames]
Dated = Admission | Placement


@dataclass(frozen=True, eq=False)
class WeeksChain:
    """Whole weeks, with what is published of them."""

    # Its hospital holds what is past, and what is published outside it.
    span: Span
    runner: Runner
    estimates: Estimates
    # The weeks as already published, whose promises are kept.
    published: ByWeek = field(default_factory=dict)
    # Proposals that no stage can be given.
    left_out: tuple[LeftOut, ...] = ()
    # The published `block_plan` of the latest earlier week that has one.
    last_week: Frames = field(default_factory=dict)
    # The cases that each week may not have, though the others may.
    cancelled: Mapping[dt.date, Collection[str]] = field(default_factory=dict)
    # The promised cases that are offered no earlier week.
    staying: Collection[str] = ()

    @cached_property
    def mondays(self) -> list[dt.date]:
        return [self.span.monday + n * ONE_WEEK for n in range(self.span.weeks)]

    def planned(self, stages: Iterable[str]) -> ByWeek:
        """The tables of these stages, each of which replaces those of the stages before it."""
        tables: ByWeek = {monday: {} for monday in self.mondays}
        for stage in stages:
            tables = {monday: {**tables[monday], **own} for monday, own in self.solve(stage, tables).items()}
        return tables

    def solve(self, stage: str, earlier: ByWeek) -> ByWeek:
        """The stage's own tables."""
        solved = self.first_try(stage, earlier)
        is_choosing = stage == ("beds" if "beds" in self.runner.settings.stages else "plan")
        if not is_choosing or self.span.weeks == 1 or not (again := self._making_up(_dates(solved))):
            return solved
        second = again.first_try(stage, earlier)
        # Making up to one patient is no reason to move another.
        return second if self._keeping(second) == self._keeping(solved) else solved

    def first_try(self, stage: str, earlier: ByWeek) -> ByWeek:
        """As `solve`, with no regard to what a patient who loses their date is then owed."""
        if stage == "beds":
            return self._admitted()
        solved = self._in_turn(stage, earlier)
        if stage != "plan":
            return solved
        dated = _dates(solved)
        if stranded := self._stranded(_dates(earlier), dated):
            again = replace(self, staying={*self.staying, *stranded})
            return again.first_try(stage, self._making_way(stranded, earlier))
        return {monday: without_cases(frames, dated, ["unscheduled"]) for monday, frames in solved.items()}

    def _stranded(self, admitted: Mapping[str, dt.date], dated: Mapping[str, dt.date]) -> set[str]:
        """The late promises that were offered an earlier day, and then had neither it nor their own."""
        return {
            case_id
            for case_id, p in self._promises.items()
            if dated.get(case_id, dt.date.max) > p.date and admitted.get(case_id, dt.date.min) < p.date
            if case_id not in self.staying and self._is_allowed(p) and self._is_late(p)
        }

    def _making_way(self, stranded: Collection[str], earlier: ByWeek) -> ByWeek:
        """Without the admissions of these cases, and of later weeks' new patients who have their beds."""
        hospital = self.span.hospital
        own = held_by(hospital, [self._promises[case_id] for case_id in stranded])
        admitted = held_by(hospital, read_admissions(joined(earlier.values())))
        rivals = {
            new.case_id
            for new, held in product(admitted, own)
            if new.case_id not in self._promises and monday_of(new.date) > held.date
            if any(
                a.ward == b.ward and (a.date - b.date).days < b.days
                for a, b in product(new.stays, held.stays)
            )
        }
        gone = {*stranded, *rivals}
        return {monday: without_cases(frames, gone, ["admissions"]) for monday, frames in earlier.items()}

    def _keeping(self, tables: ByWeek) -> set[str]:
        dates = _dates(tables)
        return {case_id for case_id, p in self._promises.items() if dates.get(case_id) == p.date}

    def _making_up(self, dates: Mapping[str, dt.date]) -> "WeeksChain | None":
        """For a second try, if these dates keep a patient whom the hospital has displaced waiting too long.

        Those patients are then due, and may have any of the weeks.
        """
        days, hospital = self.runner.settings.booking.rebook_days, self.span.hospital
        lost = {
            case_id: p.date
            for case_id, p in self._promises.items()
            if (dates.get(case_id, dt.date.max) - p.date).days > days and case_id not in hospital.pins
            if all(rule.allows(p.date) for rule in self.whole.book.eligibility(hospital.cases[case_id]))
        }
        is_due = any((self.span.days[-1] - date).days >= days for date in lost.values())
        # With no `beds`, a promise is found broken only in its own week, when the earlier ones have gone by.
        has_missed_weeks = "beds" not in self.runner.settings.stages and any(
            monday_of(p.date) > self.span.monday for c, p in self._promises.items() if c not in dates
        )
        if not is_due and not has_missed_weeks:
            return None
        hospital, broken = owing(hospital, lost, days), lost.keys() | (self._promises.keys() - dates.keys())
        waiting = tuple(hospital.cases[case.case_id] for case in self.span.waiting)
        kept = {monday: without_cases(frames, broken) for monday, frames in self.published.items()}
        return replace(self, span=replace(self.span, hospital=hospital, waiting=waiting), published=kept)

    def solve_week(self, stage: str, monday: dt.date, tables: ByWeek) -> Frames:
        """`plan` or `teams` in one week, around the others as these tables have them."""
        chain = self.of_week(monday, tables)
        taken = set(chain.week.hospital.standing.dates)
        return solve(stage, chain, without_cases(tables.get(monday, {}), taken, ["admissions"]))

    def of_week(self, monday: dt.date, tables: ByWeek) -> WeeklyChain:
        """One week, around the others as these tables have them."""
        elsewhere = self.elsewhere(monday, tables)
        if monday not in self._chains or self._chains[monday][0] != elsewhere:
            self._chains[monday] = elsewhere, self._around(monday, elsewhere)
        return self._chains[monday][1]

    @cached_property
    def _chains(self) -> dict[dt.date, tuple[dict[str, Dated], WeeklyChain]]:
        """A week remembers its rules and what is due, which are slow to work out."""
        return {}

    def _around(self, monday: dt.date, elsewhere: Mapping[str, Dated]) -> WeeklyChain:
        settings = self.runner.settings
        cancelled = set(self.cancelled.get(monday, ())) - elsewhere.keys()
        waiting = [c for c in self.span.waiting if c.case_id not in elsewhere and c.case_id not in cancelled]
        hospital = with_cases(self.whole.hospital, list(elsewhere.values()), monday)
        week = week_of(hospital, monday, waiting, settings, self.estimates)
        if "beds" in settings.stages and self.span.weeks > 1:  # It has looked ahead for all the weeks.
            week = replace(week, ahead=replace(week.ahead, weeks=0))
        left_out = (cancelled_in_week(c.case_id) for c in self.span.waiting if c.case_id in cancelled)
        return WeeklyChain(
            week,
            replace(self._runner, parts=self.runner.parts * self.span.weeks),
            self._kept.get(monday, {}),
            (*self.left_out, *left_out),
            self.last_week,
            self.estimates,
        )

    def elsewhere(self, monday: dt.date, tables: ByWeek) -> dict[str, Dated]:
        """The cases that the other weeks have, or are to be left for them."""
        timed = {p.case_id: p for frames in tables.values() for p in read_weekly_plan(frames)}
        admitted = {a.case_id: a for frames in tables.values() for a in read_admissions(frames)}
        found: dict[str, Dated] = {**admitted, **timed}
        if "plan" in self.runner.settings.stages:
            untimed = {m for m in self.mondays if "weekly_plan" not in tables.get(m, {})}
            found = {
                c: item for c, item in self._expected(monday, admitted) if monday_of(item.date) in untimed
            }
            found |= timed
        return {case_id: item for case_id, item in found.items() if monday_of(item.date) != monday}

    def _expected(self, monday: dt.date, admitted: Mapping[str, Admission]) -> Iterator[tuple[str, Dated]]:
        """Where `plan` is to try each case first. A promise's own week has the last word on breaking it."""
        yield from admitted.items()
        for case_id, promise in self._promises.items():
            if admission := admitted.get(case_id):
                is_tried = admission.date == promise.date or monday_of(promise.date) == monday
            else:
                is_tried = self._may_stand(promise)
            if is_tried:
                yield case_id, promise

    def _may_stand(self, promise: Dated) -> bool:
        return self._is_allowed(promise) and (promise.case_id in self.staying or not self._is_late(promise))

    def _is_allowed(self, promise: Dated) -> bool:
        return promise.date in self.whole.days_for(self.span.hospital.cases[promise.case_id])

    def _is_late(self, promise: Dated) -> bool:
        """Whether it may be brought forward."""
        due_by = self.span.hospital.cases[promise.case_id].due_by
        return promise.date > (due_by or promise.date) and self.runner.settings.plan.displace

    @cached_property
    def whole(self) -> Span:
        """The span, in which a cancelled patient is away for that week."""
        hospital = self.span.hospital
        return replace(self.span, hospital=_away(hospital, self.cancelled)) if self.cancelled else self.span

    @cached_property
    def _promises(self) -> dict[str, Dated]:
        """A case that a day has dropped may be in two weeks' plans. The later date is the one in force."""
        waiting = {case.case_id for case in self.span.waiting}
        is_timed = "plan" in self.runner.settings.stages
        return {
            item.case_id: item
            for monday, frames in sorted(self.published.items())
            for item in (read_weekly_plan(frames) if is_timed else ()) or read_admissions(frames)
            if item.case_id in waiting and item.case_id not in self.cancelled.get(monday, ())
        }

    @cached_property
    def _kept(self) -> ByWeek:
        """Each published week with its own promises alone."""

        def others(monday: dt.date) -> set[str]:
            elsewhere = {c for c, p in self._promises.items() if monday_of(p.date) != monday}
            return elsewhere.union(self.cancelled.get(monday, ()))

        return {monday: without_cases(frames, others(monday)) for monday, frames in self.published.items()}

    @cached_property
    def _runner(self) -> Runner:
        """Later weeks are topped up before they come, so the effort grows more slowly than the span."""
        return replace(self.runner, effort=self.runner.effort / self.span.weeks**0.5)

    def _in_turn(self, stage: str, earlier: ByWeek) -> ByWeek:
        tables, solved = dict(earlier), {}
        for monday in self.mondays:
            solved[monday] = self.solve_week(stage, monday, tables)
            tables[monday] = {**tables.get(monday, {}), **solved[monday]}
        return solved

    def _admitted(self) -> ByWeek:
        if self.span.weeks == 1:
            return {self.span.monday: solve("beds", self.of_week(self.span.monday, {}), {})}
        # `beds` takes a span wherever it takes a week.
        span, published = cast(Week, self.whole), joined(self._kept.values())
        chain = WeeklyChain(span, self._runner, published, self.left_out, self.last_week, self.estimates)
        frames = solve("beds", chain, {})
        return {monday: self._part(frames, monday) for monday in self.mondays}

    def _part(self, frames: Frames, monday: dt.date) -> Frames:
        """A week's part of what `beds` made of the span. Its figures are the span's, until `restated`."""
        is_own, weeks = pl.col("date").dt.truncate("1w") == monday, self.span.weeks
        # No point of a front can be put in force in one week alone.
        part = {name: f.filter(is_own) if "date" in f.columns else f for name, f in frames.items()} | {
            name: frame.clear() for name, frame in frames.items() if "point" in frame.columns
        }
        own = read_admissions(part)
        others = [a for a in read_admissions(frames) if monday_of(a.date) != monday]
        hospital = with_cases(self.whole.hospital, others, monday)
        rows = {
            "bed_occupancy": occupancy_rows(hospital, monday, own),
            "unscheduled": left_out_rows(self._reasons(frames, hospital, monday)),
        }
        part |= period_frames("week", monday, "beds", rows)
        part["solves"] = part["solves"].with_columns(pl.col("seconds") / weeks)
        part["kpis"] = part["kpis"].with_columns(bound=pl.lit(None, pl.Float64))
        if monday != self.span.monday:
            part["kpis"] = part["kpis"].filter(~pl.col("name").str.contains("pressing|promises"))
            part["warnings"] = part["warnings"].clear()
        return of_week(part, monday)

    def _reasons(self, frames: Frames, hospital: Hospital, monday: dt.date) -> Iterator[LeftOut]:
        """What plainly rules a case out of this week comes before what kept it out of the others."""
        rows = frames["unscheduled"].select("case_id", "reason", "detail").rows()
        undated = {row[0] for row in rows}
        waiting = {case.case_id: case for case in self.span.waiting if case.case_id in undated}
        week = Week(hospital, monday, tuple(waiting.values()), self.span.pause_minutes)
        for case_id, reason, detail in rows:
            if case_id in waiting and case_id in self.cancelled.get(monday, ()):
                yield cancelled_in_week(case_id)
            else:
                obstacle = week.obstacle(waiting[case_id]) if case_id in waiting else None
                yield obstacle or LeftOut(case_id, reason, detail)


def span_of(week: Week, weeks: int) -> Span:
    """The span that starts with this week, and looks ahead from its own end."""
    return Span(week.hospital, week.monday, week.waiting, week.pause_minutes, week.ahead, weeks)


def _dates(tables: ByWeek) -> dict[str, dt.date]:
    return placed_cases(joined(tables.values()))


def _away(hospital: Hospital, weeks: Mapping[dt.date, Collection[str]]) -> Hospital:
    absences = dict(hospital.absences)
    for monday, case_ids in weeks.items():
        for key in (("case_id", case_id) for case_id in case_ids):
            absences[key] = sorted(
                [*absences.get(key, ()), (absolute(monday, 0), absolute(monday + ONE_WEEK, 0))]
            )
    return replace(hospital, absences=absences)
