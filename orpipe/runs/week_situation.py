"""What a week finds: its past, what other periods hold, and who waits for it."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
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
    placed_cases,
    read_admissions,
    read_weekly_plan,
)
from orpipe.planning.chain.parameters import context_rows
from orpipe.planning.chain.resources import stock_rows
from orpipe.planning.chain.risk import week_of
from orpipe.planning.chain.standing import around
from orpipe.planning.chain.weekly import WeeklyChain, cancelled_in_week
from orpipe.planning.occupied import with_bookings
from orpipe.runs.departed import with_departed, with_former_hours
from orpipe.runs.job import Job
from orpipe.runs.past import PLAN_TABLES, Past, done_already, has_ended, missed
from orpipe.runs.run import PeriodRun
from orpipe.solvers.week.week import Week
from orpipe.store.connection import Connection
from orpipe.store.results import Period
from orpipe.store.versions import first_published, last_frames, version_frames


class WeekSituation(PeriodRun):
    """Works out what a week has to plan and around what. `WeekRun` adds the steps."""

    def __init__(self, job: Job, date: dt.date, beside: PeriodRun | None = None) -> None:
        job.settings.require_stages("week")
        super().__init__(job, Period("week", monday_of(date)), beside)

    @property
    def weeks_on(self) -> int:
        """How many further weeks of published plans the look-ahead books around."""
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
        """Whether Sunday has gone by, with any session that runs past midnight."""
        return has_ended(self.period.start + ONE_WEEK - ONE_DAY, self.now, lambda: self.hospital)

    @property
    def is_over(self) -> bool:
        """Whether the week went by under a plan, and so is a record. Any other ended week is a rehearsal."""
        return self.has_ended and self._was_in_force and not self.job.fresh

    @property
    def is_rehearsal(self) -> bool:
        return self.has_ended and not self.is_over

    @cached_property
    def hospital(self) -> Hospital:
        return self.as_listed()

    @cached_property
    def past(self) -> Past:
        return Past(
            self.commitments,
            {name: self._published[name] for name in PLAN_TABLES},
            self.hospital,
            None if self.is_rehearsal else self.now,
            keeps_repairs=not (self.has_ended and self.job.fresh),
        )

    @cached_property
    def _listed(self) -> set[str]:
        return set(self.validated["proposals"]["case_id"])

    @property
    def promised(self) -> Collection[str]:
        return [held.case_id for held in self.commitments.within if not self.past.has_begun(held)]

    @property
    def scope(self) -> Scope | None:
        return self.chain.week.scope

    @cached_property
    def taken(self) -> set[str]:
        """The cases that this week may not place, because another week has them or they are in its past."""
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
        """The cases held late that also wait for this week.

        They keep their later date unless it takes them.
        """
        if self.is_rehearsal or not self.settings.plan.displace:
            return set()
        return self._held_late.keys() - self.hospital.pins.keys() - self.hospital.on_hold.keys()

    @cached_property
    def rest(self) -> Hospital:
        """The hospital as the rest of the week finds it, around its past and the other weeks."""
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
        """The week's published rows that are still to come. A fresh run has none."""
        return {} if self.job.fresh else self.past.without(self.past.published)

    @cached_property
    def chain(self) -> WeeklyChain:
        """What the weekly stages are solved from."""
        hospital, estimates = self.rest, self.parameters.estimates
        cancelled = (c for c in self.commitments.cancelled if c in hospital.cases and c not in self.taken)
        left_out = {c: cancelled_in_week(c) for c in cancelled} | self.ruled_out
        waiting = [case for c, case in hospital.cases.items() if c not in self.taken and c not in left_out]
        week = week_of(hospital, self.period.start, waiting, self.settings, estimates)
        return WeeklyChain(
            week, self.runner, self.promises, tuple(left_out.values()), self.last_week, estimates
        )

    def _context_rows(self) -> dict[str, list[Row]]:
        """The rows of the parameters step. What is over keeps its details, hours and people as published."""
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

    def as_if_to_come(self, frames: Frames) -> WeeklyChain:
        """A chain in which nothing has begun, so that these tables can be judged as a whole week."""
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
        for held in self.commitments.earlier if self is self.together[0] and not self.is_rehearsal else ():
            if held.date > self.now.date() and held.case_id not in self._listed:
                yield (
                    f"{held.case_id} has left the waiting list, and still has {day_text(held.date)}. "
                    f"Unless the patient has been admitted, run the week of {monday_of(held.date)} too."
                )
        for case_id in sorted(self.commitments.second_stages - self.commitments.lapsed):
            if case_id not in self.hospital.pins and (date := self.booked[case_id]) in self.dates:
                yield (
                    f"The booking of {case_id} for {day_text(date)} does not count, since the case that it "
                    "follows has no date in time for it. Change the booking."
                )


def hospital_to_come(
    pasts: Sequence[Past], given: Mapping[str, dt.date] | None, census_at: dt.datetime | None
) -> Hospital:
    """The hospital as the rest of these weeks finds it: around their past and the other weeks."""
    first, others = pasts[0], pasts[0].commitments
    held = (*others.elsewhere, *(held for past in pasts for held in past.held))
    hospital = around(
        first.hospital, held, others.timetable, others.monday, first.now, given=given, census_at=census_at
    )
    for past in pasts:
        hospital = with_booking(past.rest_of(with_bookings(hospital, past.missed)), past.published)
    return hospital
