"""A run of the daily stages."""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property

import polars as pl

from orpipe.model.clock import day_text, minute_of, monday_of
from orpipe.model.entities import Case, Pin
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import Scope
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.schema import Row
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.daily import DailyChain
from orpipe.planning.chain.frames import Frames, day_as_planned, placed_cases, read_daily_schedule
from orpipe.planning.chain.parameters import context_rows
from orpipe.planning.chain.resources import stock_rows
from orpipe.planning.chain.stages import solve
from orpipe.planning.chain.standing import around
from orpipe.planning.chain.warming import warm_up
from orpipe.planning.occupied import with_bookings
from orpipe.runs.departed import with_departed
from orpipe.runs.job import Job
from orpipe.runs.past import done_already, has_ended, missed, missed_bookings
from orpipe.runs.run import PARAMETERS, SIMULATION, PeriodRun, Step, in_step_order
from orpipe.store.connection import Connection
from orpipe.store.results import Period
from orpipe.store.versions import first_published, latest_version, listed_on_the_day, version_frames

DAY_TABLES = ("daily_schedule", "nurse_roster", "unscheduled", "case_details", "people", "role_breaks")


class DayRun(PeriodRun):
    """Sequences, staffs and simulates one day, from its part of the week or from the bookings."""

    def __init__(self, job: Job, date: dt.date) -> None:
        job.settings.require_stages("day")
        self.date = date
        super().__init__(job, Period("day", date))

    def look(self, connection: Connection) -> None:
        week = Period("week", monday_of(self.date))
        planned = latest_version(connection, week) if self.settings.stages_of("week") else None
        number = planned.number if planned else None
        self.commitments = self.read_commitments(connection)
        self.weekly = version_frames(
            connection, number, ("admissions", "weekly_plan", "weekly_staff"), week.start
        )
        # The day as it stands: its own version or, until it has one, its part of the week.
        own, start = (self.current.number, None) if self.current else (number, week.start)
        self.own = version_frames(connection, own, DAY_TABLES, start)
        if not self.current:
            self.own |= day_as_planned(self.weekly, self.date)
        self._week_is_rehearsal = bool(planned and planned.origin.is_rehearsal)
        self._follows_its_week = bool(self.current and self.current.number > (number or 0))
        self._on_todays_lists = listed_on_the_day(connection, self.date)
        firsts = (first_published(connection, period) for period in (self.period, week))
        self.was_in_force = any(first and first.date() <= self.date for first in firsts)

    @cached_property
    def has_ended(self) -> bool:
        """Whether the day has gone by, with any session that runs past midnight."""
        return has_ended(self.date, self.now, lambda: self._of_inputs)

    @cached_property
    def _of_inputs(self) -> Hospital:
        hospital = with_booking(self.parameters.hospital(), self.commitments.timetable)
        insisted = {
            case_id: replace(
                case,
                surgeon_id=row["surgeon_id"] or case.surgeon_id,
                rooms=(row["room_id"],) if row["room_id"] else case.rooms,
            )
            for case_id, row in self._waiting.items()
            if (case := hospital.cases.get(case_id))
        }
        hospital = replace(hospital, cases={**hospital.cases, **insisted}) if insisted else hospital
        return self.commitments.applied_to(hospital, but_on=self.date)

    @property
    def is_over(self) -> bool:
        """Whether the day went by under a plan, and so is a record. Any other ended day is a rehearsal."""
        return self.has_ended and self.was_in_force and not self.job.fresh

    @property
    def is_rehearsal(self) -> bool:
        return self.has_ended and not self.is_over

    @property
    def rests_on_a_rehearsal(self) -> bool:
        return self._week_is_rehearsal or super().rests_on_a_rehearsal

    @property
    def clock(self) -> dt.datetime | None:
        """The time before which nothing new may start. None for a rehearsal."""
        return None if self.is_rehearsal else self.now

    @cached_property
    def begun(self) -> tuple[Placement, ...]:
        """The cases whose published start has gone by. It goes by the clock alone, and not by events."""
        if not self.was_in_force or self.date > self.now.date():
            return ()
        return tuple(p for p in read_daily_schedule(self.own) if p.room_in < minute_of(p.date, self.now))

    @property
    def has_a_past_to_keep(self) -> bool:
        """Whether the day must be run as a repair, since a plain run would plan what has begun anew."""
        if (self.is_over and self.current) or (self.job.fresh and self.has_ended):
            return False
        if self.current and self.current.origin.repaired_at and not self.job.fresh:
            return True
        is_settled = self.current is not None and all(map(self.is_published, self.steps))
        return "sequence" in self.settings.stages and bool(self.begun) and not is_settled

    def stands(self, step: str) -> bool:
        return self.is_over or super().stands(step)

    def is_published(self, step: str) -> bool:
        return super().is_published(step) and not self.is_overtaken

    @cached_property
    def is_overtaken(self) -> bool:
        """Whether another period has since taken a bed, stock or someone's hours that this day counts on."""
        if self.current is None or self.current.origin.repaired_at or self.begun or self.has_ended:
            return False
        is_sequenced = self.cause == "run" and "sequence" in self.settings.stages
        return is_sequenced and (self._lacks_an_emergency or self.chain.breaks_a_rule)

    @cached_property
    def _waiting(self) -> dict[str, Row]:
        """The emergencies that an earlier day put off to this one."""
        return {row["case_id"]: row for row in self.commitments.waiting if row["new_date"] == self.date}

    @property
    def _lacks_an_emergency(self) -> bool:
        """Whether one has been put off to this day since it was published."""
        listed = {*self.own["daily_schedule"]["case_id"], *self.own["unscheduled"]["case_id"]}
        return not listed.issuperset(self._waiting)

    @property
    def promised(self) -> Collection[str]:
        """The day's published cases that have not begun, and are neither moved nor ruled out."""
        if self.current:
            moved = {c for c, date in placed_cases(self.weekly).items() if date != self.date}
            cases = set(self.own["daily_schedule"]["case_id"]) - moved
        else:
            cases = {held.case_id for held in self.commitments.within if held.date == self.date}
        return cases - {p.case_id for p in self.begun} - self.ruled_out.keys()

    @property
    def context(self) -> object:
        """The day's part of its week, and what else now claims or cancels one of its cases."""
        plan = self.weekly["weekly_plan"].filter(date=self.date).sort("case_id")
        staff = self.weekly["weekly_staff"].join(plan, on="case_id", how="semi").sort("case_id", "staff_id")
        admitted = self.weekly["admissions"].filter(
            pl.lit("plan" not in self.settings.stages), date=self.date
        )
        own = {
            *plan["case_id"],
            *admitted["case_id"],
            *self._booked_here,
            *self.own["daily_schedule"]["case_id"],
        }
        claimed = [self.ruled_out[c] for c in sorted(own & self.ruled_out.keys())]
        return plan, staff, admitted, claimed, *(tuple(row.values()) for row in self._waiting.values())

    @property
    def assumptions(self) -> object:
        standing = self.hospital.standing
        is_near = standing.now is not None and standing.now.date() >= self.date
        return standing if is_near else replace(standing, now=None), self.hospital.stays

    @cached_property
    def _booked_here(self) -> set[str]:
        return {case_id for case_id, date in self.booked.items() if date == self.date}

    @property
    def brought_in(self) -> Collection[str]:
        """The cases that are the day's own, wherever else they are published."""
        return self._waiting.keys()

    @cached_property
    def ruled_out(self) -> dict[str, LeftOut]:
        """The cases that the day cannot have: held elsewhere, cancelled, finished or on hold.

        A cancellation on the day itself is for a repair to apply.
        """
        others = self.commitments
        held = [held for held in others.elsewhere if held.case_id not in self._booked_here]
        held += [held for held in others.emergencies if held.date != self.date]
        elsewhere = [
            LeftOut(h.case_id, "planned_elsewhere", f"It is published for {day_text(h.date)}.")
            for h in held
            if h.case_id not in self.brought_in
        ]
        cancelled = [
            LeftOut(case_id, "cancelled", f"It was cancelled on {day_text(day)}.")
            for case_id, day in others.cancelled.items()
            if day < self.date
        ]
        done = [
            done_already(case_id, day)
            for case_id, day in others.finished.items()
            if day < self.date and not self.is_rehearsal
        ]
        on_hold = [case for case in self.parameters.left_out() if case.reason == "on_hold"]
        return {case.case_id: case for case in (*elsewhere, *cancelled, *done, *on_hold)}

    @cached_property
    def _missed(self) -> list[Pin]:
        """The bookings whose time went by with no schedule. With no sequence stage, they are facts."""
        begun = {p.case_id for p in self.begun}
        pins = missed_bookings(self._of_inputs, self.date, self.clock) if self.cause == "run" else []
        is_sequenced = "sequence" in self.settings.stages
        return [pin for pin in pins if is_sequenced and pin.date == self.date and pin.case_id not in begun]

    @cached_property
    def hospital(self) -> Hospital:
        """The day's hospital, with the begun cases and the people that the inputs no longer have."""
        return with_departed(self.hospital_of_inputs(), self.begun, self.own)

    def hospital_of_inputs(self) -> Hospital:
        """The hospital by the inputs, around what the other days and weeks hold."""
        others = self.commitments
        own = {
            *self._booked_here,
            *self.brought_in,
            *(h.case_id for h in others.within if h.date == self.date),
        }
        held = [h for h in (*others.elsewhere, *others.within) if h.case_id not in own]
        now = self.clock if self.cause == "run" else None
        given = others.given | dict.fromkeys({*own, *self._on_todays_lists}, self.date)
        hospital = around(
            self._of_inputs,
            held,
            others.timetable,
            self.date,
            now,
            is_day=True,
            given=None if self.is_rehearsal else given,
            census_at=self.census_at,
        )
        return with_bookings(hospital, self._missed)

    @cached_property
    def chain(self) -> DailyChain:
        """What the daily stages are solved from."""
        others = self.commitments
        return DailyChain(
            self.hospital,
            self.date,
            self.runner,
            self.weekly,
            {h.case_id for h in (*others.elsewhere, *others.within) if h.date != self.date},
            self.ruled_out | {pin.case_id: missed(pin) for pin in self._missed},
            # With no weekly stage, nothing else would list them.
            self.parameters.left_out(self.date if self.settings.stages_of("week") else None),
            self.own,
            self.told,
            {case_id: minute_of(self.date, row["start_by"]) for case_id, row in self._waiting.items()},
        )

    @property
    def told(self) -> tuple[Placement, ...]:
        """The day as patients were told it, unless its week has since been planned again."""
        is_in_force = self._follows_its_week and not self.job.fresh and not self.is_rehearsal
        return read_daily_schedule(self.own) if is_in_force else ()

    @cached_property
    def scope(self) -> Scope | None:
        begun, pause = {p.case_id for p in self.begun}, self.settings.week_pause
        cases = tuple(case for case in self.cases if case.case_id not in begun)
        keeps_pins = self.origin.repaired_at is None
        return Scope(self.hospital, self.dates, cases, True, pause, keeps_pins, frozenset(self.brought_in))

    @property
    def cases(self) -> tuple[Case, ...]:
        """The cases that the day is asked to schedule."""
        return self.chain.cases

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_over and self.current:
            return dict.fromkeys(in_step_order(self.current.results))
        settings = self.settings
        relief = settings.nurses.period_minutes, settings.nurses.break_window_minutes
        steps: dict[str, Step | None] = {PARAMETERS: self.day_parameters()}
        if "sequence" in settings.stages:
            steps["sequence"] = Step(
                lambda earlier: (self.inputs, settings.sequence, relief),
                lambda earlier: solve("sequence", self.chain, earlier),
            )
        if "nurses" in settings.stages:
            steps["nurses"] = Step(
                lambda earlier: (self.inputs, settings.nurses, earlier.get("daily_schedule")),
                lambda earlier: solve("nurses", self.chain, earlier),
            )
        return steps | ({SIMULATION: self.simulation_step()} if "sequence" in settings.stages else {})

    def day_parameters(self) -> Step:
        """The step that publishes the day's cases, people, hours and stock."""

        def rows() -> dict[str, list[Row]]:
            begun = (self.hospital.cases.get(p.case_id) for p in self.begun)
            cases = dict.fromkeys((*self.cases, *filter(None, begun)))
            return context_rows(self.hospital, cases, self.dates) | stock_rows(self.hospital, self.dates)

        return self.parameters_step(rows, self._warnings)

    @cached_property
    def inputs(self) -> object:
        """What the day's stages depend on.

        Of the waiting list it has only the day's own cases, so that the day outlives changes to the rest.
        """
        cases = sorted(self.cases, key=lambda case: case.case_id)
        pins = [self.hospital.pins.get(case.case_id) for case in cases]
        booked = [pin and (pin.start, pin.room_id, pin.staff) for pin in pins]
        tables = self.table_fingerprints("proposals", "bookings", "blocks")
        lists = [(b, b.staff) for b in self.hospital.blocks(self.date) if b.surgeon_id or b.staff]
        way = self.settings.keeps_lists, self.settings.booking.arrive_minutes, self.hospital.own_roles
        return cases, booked, self.chain.left_out, self.context, tables, lists, way

    def simulation_step(self) -> Step:
        """The step that replays the day's schedule with drawn durations."""

        def depends_on(earlier: Frames) -> object:
            history = self.stored["history"].fingerprint if "history" in self.stored else None
            settings = (self.settings.sequence, self.settings.durations, self.settings.simulation)
            return earlier["daily_schedule"], self.inputs, history, settings

        return Step(depends_on, self._simulate)

    def _simulate(self, earlier: Frames) -> Frames:
        from orpipe.planning.simulation.simulate import simulate

        schedule = read_daily_schedule(earlier)
        self.job.report(f"{SIMULATION}: replaying the day {self.settings.simulation.replays} times")
        warm_up(SIMULATION, self.job.report)
        hospital = with_departed(self.hospital, schedule, earlier)
        cases = tuple(hospital.cases[p.case_id] for p in schedule)
        problem = replace(self.chain.sequence_problem(), hospital=hospital, cases=cases)
        at = self.origin.repaired_at
        now = None if at is None else minute_of(self.date, at)
        estimates, lead = self.parameters.estimates, self.settings.booking.arrive_minutes
        outcome = simulate(problem, schedule, estimates, self.settings.simulation, now, lead)
        return self.chain.frames(SIMULATION, outcome)

    def _warnings(self) -> list[str]:
        return [] if self.hospital.sessions(self.date) else ["No room is open on this day."]
