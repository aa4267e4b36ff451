"""A run of the weekly stages."""

import datetime as dt
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property

import polars as pl

from orpipe.model.clock import ONE_DAY, ONE_WEEK, day_text, monday_of
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.schedules import Admission, LeftOut, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.frames import (
    Frames,
    period_frames,
    placed_cases,
    read_admissions,
    read_weekly_plan,
    without_cases,
)
from orpipe.planning.chain.parameters import context_rows
from orpipe.planning.chain.resources import stock_rows
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.stages import restated, solve
from orpipe.planning.chain.standing import around, with_bookings
from orpipe.planning.chain.weekly import WeeklyChain, cancelled_in_week
from orpipe.planning.offers.standby import standby_of
from orpipe.runs.departed import with_departed, with_former_hours
from orpipe.runs.job import Job
from orpipe.runs.past import PLAN_TABLES, Past, done_already, has_ended, missed
from orpipe.runs.run import PARAMETERS, TOTALS, PeriodRun, Step, in_step_order
from orpipe.solvers.week.week import Week
from orpipe.store.connection import Connection
from orpipe.store.results import Period
from orpipe.store.versions import first_published, last_frames, version_frames


class WeekRun(PeriodRun):
    def __init__(self, job: Job, date: dt.date, beside: PeriodRun | None = None) -> None:
        job.settings.require_stages("week")
        super().__init__(job, Period("week", monday_of(date)), beside)

    @property
    def weeks_on(self) -> int:
        """How far the look-ahead books around what is published."""
        return 8

    def look(self, connection: Connection) -> None:
        monday, number = self.period.start, self.current.number if self.current else None
        self.commitments = self.read_commitments(connection, self.weeks_on)
        self._published = version_frames(
            connection, number, (*PLAN_TABLES, "people", "room_hours", "shifts"), monday
        )
        self.last_week = {"block_plan": last_frames(connection, "block_plan", before=monday)}
        first = first_published(connection, self.period)
        self._was_in_force = first is not None and first.date() < monday + ONE_WEEK

    @cached_property
    def has_ended(self) -> bool:
        return has_ended(self.period.start + ONE_WEEK - ONE_DAY, self.now, lambda: self.hospital)

    @property
    def is_over(self) -> bool:
        """A week that went by under a plan is a record. Any other that has ended is a rehearsal."""
        return self.has_ended and self._was_in_force and not self.job.fresh

    @property
    def is_rehearsal(self) -> bool:
        return self.has_ended and not self.is_over

    @cached_property
    def hospital(self) -> Hospital:
        return self.commitments.applied_to(self.parameters.hospital())

    @cached_property
    def past(self) -> Past:
        return Past(
            self.commitments,
            {name: self._published[name] for name in PLAN_TABLES},
            self.hospital,
            None if self.is_rehearsal else self.now,
            keeps_repairs=not (self.has_ended and self.job.fresh),
        )

    def stands(self, step: str) -> bool:
        return self.is_over or super().stands(step)

    @property
    def context(self) -> object:
        return self.context_of_stages, self._planned_earlier

    @cached_property
    def context_of_stages(self) -> object:
        return self.own_context

    @property
    def own_context(self) -> object:
        """Publishing a later week, or repairing a day with the same cases, does not reopen this week."""
        others = self.commitments
        dropped = sorted(key for key in others.undone if others.days.get(key[1]) and key[0] in self._listed)
        cancelled, lapsed = sorted(others.cancelled), sorted(others.lapsed)
        done = sorted(others.finished.keys() & self._listed - {held.case_id for held in others.within})
        days = self.settings.booking.release_days
        released = [date for date in self.dates if days is not None and (date - self.now.date()).days <= days]
        return others.earlier, others.emergencies, dropped, cancelled, lapsed, *done, *released

    @cached_property
    def _listed(self) -> set[str]:
        return set(self.validated["proposals"]["case_id"])

    @property
    def assumptions(self) -> object:
        standing = self.rest.standing
        is_near = standing.now is not None and standing.now.date() >= self.period.start
        # Notice counts from today.
        return standing if is_near else replace(standing, now=None), self.past.first_open_day, self.now.date()

    @property
    def promised(self) -> Collection[str]:
        return [held.case_id for held in self.commitments.within if not self.past.has_begun(held)]

    @property
    def scope(self) -> Scope | None:
        return self.chain.week.scope

    @cached_property
    def taken(self) -> set[str]:
        others, this_week = self.commitments, monday_of(self.now.date())
        # What a live period has let go of is for a live period to plan again.
        live = {c for c, date in others.undone if self.is_rehearsal and date >= this_week}
        held = {held.case_id for held in others.elsewhere} - self._may_come_forward
        return held | self.past.cases | live

    @cached_property
    def _held_late(self) -> dict[str, dt.date]:
        """The cases that a later week holds until after their due date."""
        cases = self.hospital.cases
        return {
            held.case_id: held.date
            for held in self.commitments.later
            if held.case_id in cases and held.date > (cases[held.case_id].due_by or held.date)
        }

    @cached_property
    def _may_come_forward(self) -> set[str]:
        """They wait for this week too, and keep their later date unless it takes them."""
        if self.is_rehearsal or not self.settings.plan.displace:
            return set()
        return self._held_late.keys() - self.hospital.pins.keys() - self.hospital.on_hold.keys()

    def _with_later_dates(self, frames: Frames) -> Frames:
        """One that could not come forward is not left out: it has its date."""
        if "unscheduled" not in frames or not self._may_come_forward:
            return frames
        return {
            **frames,
            "unscheduled": frames["unscheduled"].filter(
                ~pl.col("case_id").is_in(list(self._may_come_forward))
            ),
        }

    @cached_property
    def rest(self) -> Hospital:
        """As what is to come finds it."""
        given = None if self.is_rehearsal else self.commitments.given
        return hospital_to_come([self.past], given, self.census_at)

    @cached_property
    def ruled_out(self) -> dict[str, LeftOut]:
        """The listed cases that no week could take."""
        finished = {} if self.is_rehearsal else self.commitments.finished
        done = [done_already(c, day) for c, day in finished.items() if c in self.hospital.cases]
        cases = (*self.parameters.left_out(), *map(missed, self.past.missed), *done)
        return {case.case_id: case for case in cases if case.case_id not in self.taken}

    @property
    def promises(self) -> Frames:
        """What is published and still to come."""
        return {} if self.job.fresh else self.past.without(self.past.published)

    @cached_property
    def chain(self) -> WeeklyChain:
        hospital, estimates = self.rest, self.parameters.estimates
        cancelled = (c for c in self.commitments.cancelled if c in hospital.cases and c not in self.taken)
        left_out = {c: cancelled_in_week(c) for c in cancelled} | self.ruled_out
        waiting = [case for c, case in hospital.cases.items() if c not in self.taken and c not in left_out]
        week = week_of(hospital, self.period.start, waiting, self.settings, estimates)
        return WeeklyChain(
            week, self.runner, self.promises, tuple(left_out.values()), self.last_week, estimates
        )

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_over:
            return dict.fromkeys(in_step_order(self.require_published().results))
        settings = self.settings
        stages = {
            "beds": self._stage("beds", self._beds_inputs),
            "plan": self._stage("plan", self.plan_inputs),
            "teams": self._stage("teams", self._teams_inputs),
        }
        steps = {PARAMETERS: self.parameters_step(self._context_rows, self._warnings)}
        return steps | {name: stages[name] for name in settings.stages_of("week")} | {TOTALS: self.totals}

    def _stage(self, stage: str, depends_on: Callable[[Frames], object]) -> Step:
        def compute(earlier: Frames) -> Frames:
            return self.past.added_to(self._with_later_dates(self.solved(stage, earlier)))

        return Step(depends_on, compute)

    def solved(self, stage: str, earlier: Frames) -> Frames:
        return solve(stage, self.chain, self.past.without(earlier))

    def _context_rows(self) -> dict[str, list[Row]]:
        """What is over keeps its details, hours and people as they were published."""
        past, published = self.past, self._published
        taken = self.taken - self._held_late.keys()
        considered = [case for case_id, case in self.hospital.cases.items() if case_id not in taken]
        rows = context_rows(self._as_it_was, considered, self.dates) | stock_rows(self.hospital, self.dates)
        worked = {*past.frames["weekly_staff"]["staff_id"], *past.frames["weekly_plan"]["surgeon_id"]}
        left = [row for row in published["people"].to_dicts() if row["staff_id"] not in self.hospital.people]
        return rows | {
            "case_details": [*past.frames["case_details"].to_dicts(), *rows["case_details"]],
            "people": [*rows["people"], *(row for row in left if row["staff_id"] in worked)],
            "shifts": [
                *published["shifts"].filter(pl.col("date").is_in(self._days_gone)).to_dicts(),
                *(row for row in rows["shifts"] if row["date"] not in self._days_gone),
            ],
        }

    @cached_property
    def _days_gone(self) -> list[dt.date]:
        last = min(self.past.first_open_day, self.now.date())
        return [date for date in self.dates if date < last and self.current and self.past.now]

    @cached_property
    def _as_it_was(self) -> Hospital:
        return with_former_hours(self.hospital, self._days_gone, self._published)

    @cached_property
    def _inputs(self) -> object:
        settings = self.settings
        risk = self.risk_inputs, settings.week_pause
        return (
            self.table_fingerprints() | self.hold_marks,
            self.context_of_stages,
            settings.stages_of("week"),
            risk,
            settings.booking.model_dump(
                exclude={"weeks", "arrive_minutes", "approval", "approve_hours"}, exclude_defaults=True
            ),
        )

    def _beds_inputs(self, _: Frames) -> object:
        plan = self.settings.plan
        return self._inputs, self.settings.beds, plan.slot_minutes, plan.displace

    def plan_inputs(self, earlier: Frames) -> object:
        return self._inputs, self.settings.plan, earlier.get("admissions")

    def _teams_inputs(self, earlier: Frames) -> object:
        """Only the cases in the plan, so that the front outlives changes to the rest of the list.

        The begun cases count too, so that it outlives the passing of time.
        """
        placements, unbooked = self.chain.fixed_cases(earlier)
        cases = [
            (replace(p, crew=()), p.staff("assistant", "anaesthetist"), self.hospital.cases.get(p.case_id))
            for p in sorted(placements, key=lambda p: p.case_id)
        ]
        tables = self.table_fingerprints("proposals", "beds", "blocks")
        begun = None if "weekly_plan" in earlier else sorted(self.past.cases)
        return cases, unbooked, begun, tables, self.settings.teams

    @property
    def totals(self) -> Step:
        """What only the whole week shows: its figures with the final crews and the begun cases."""

        def depends_on(earlier: Frames) -> object:
            return [self.result(step).result_id for step in self._stages_run], self._planned_earlier

        return Step(depends_on, self._totals)

    @property
    def _stages_run(self) -> list[str]:
        return [step for step in self.steps if step not in (PARAMETERS, TOTALS)]

    def _totals(self, earlier: Frames) -> Frames:
        stages, monday = self._stages_run, self.period.start
        kpis = pl.concat(self.frames(stage)["kpis"] for stage in stages)
        whole = self.whole_week(earlier)
        tables = restated(whole, {**earlier, "kpis": kpis})
        listing = [stage for stage in stages if stage != "teams"] or stages
        placed = placed_cases(earlier)
        beside, cases = self.dated_beside, self.hospital.cases
        held_late = self._held_late | {
            c: date for c, date in beside.items() if (cases[c].due_by or date) <= self.dates[-1] < date
        }
        late = [
            LeftOut(
                case_id, "planned_elsewhere", f"It is published for {day_text(date)}, after its due date."
            )
            for case_id, date in held_late.items()
            if case_id not in placed and beside.get(case_id, date) == date
        ]
        if beside:
            gone = (
                beside.keys()
                - {case.case_id for case in late}
                - set(earlier.get("admissions", {"case_id": ()})["case_id"])
            )
            tables = {**tables, **without_cases({"case_details": earlier["case_details"]}, gone)}
        rows = [
            {"stage": stage, **asdict(case)} for stage in listing for case in (*self._planned_earlier, *late)
        ]
        standby = standby_of(whole.week, earlier, self.rest.standing, {*beside, *held_late})
        return {**tables, **period_frames("week", monday, TOTALS, {"unscheduled": rows, "standby": standby})}

    @property
    def dated_beside(self) -> Mapping[str, dt.date]:
        """The cases that it considered, and that another week of the same run has."""
        return {}

    def whole_week(self, frames: Frames) -> WeeklyChain:
        """The chain as if nothing had begun, in which to judge these tables."""
        # A week that was just solved has worked out what is due. Any other is spared the look ahead.
        is_just_solved = self.result(self._stages_run[0]).run_id == self.job.run_id and self.cause == "run"
        return (
            self.chain if self.past.is_empty and is_just_solved and self.scope else self.as_if_to_come(frames)
        )

    def as_if_to_come(self, frames: Frames) -> WeeklyChain:
        others = self.commitments
        done: list[Admission | Placement] = [*read_admissions(frames), *read_weekly_plan(frames)]
        own = {item.case_id for item in done}
        held = [h for h in (*others.elsewhere, *others.emergencies) if h.case_id not in own]
        hospital = with_departed(self._as_it_was, done, frames)
        hospital = around(
            hospital,
            held,
            others.timetable,
            self.period.start,
            given=placed_cases(frames),
            census_at=self.census_at,
        )
        waiting = own | {case.case_id for case in self.chain.week.waiting}
        cases = tuple(case for case_id, case in hospital.cases.items() if case_id in waiting)
        week = Week(hospital, self.period.start, cases, self.settings.week_pause)
        return replace(self.chain, week=week, published={})

    @cached_property
    def _planned_earlier(self) -> list[LeftOut]:
        """The cases that are still listed after their day. They may have been done."""
        others, today = self.commitments, self.now.date()
        to_come = {h.case_id for h in others.elsewhere if h.date >= today} | {
            h.case_id for h in others.within
        }
        days = {h.case_id: h.date for h in others.earlier if h.case_id in self._listed}
        remedy = "If it was not done, book it or cancel it, or it returns by [plan] return_after_days."
        return [
            LeftOut(
                case_id,
                "planned_earlier",
                f"It was planned for {day_text(date)}, and is still on the list. "
                + ("It is reported finished, so take it off." if case_id in others.finished else remedy),
            )
            for case_id, date in days.items()
            if case_id not in to_come
        ]

    def _warnings(self) -> Iterator[str]:
        if not any(map(self.rest.sessions, self.dates)):
            yield "No room is open in this week, or in what is left of it."


def hospital_to_come(
    pasts: Sequence[Past], given: Mapping[str, dt.date] | None, census_at: dt.datetime | None
) -> Hospital:
    """As the rest of these weeks finds it: around their past, and what is published outside them."""
    first, others = pasts[0], pasts[0].commitments
    held = (*others.elsewhere, *(held for past in pasts for held in past.held))
    hospital = around(
        first.hospital, held, others.timetable, others.monday, first.now, given=given, census_at=census_at
    )
    for past in pasts:
        hospital = with_booking(past.rest_of(with_bookings(hospital, past.missed)), past.published)
    return hospital
