"""A run of the daily stages."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from orpipe.chain.daily import DailyChain
from orpipe.chain.frames import Frames, read_daily_schedule
from orpipe.chain.other_days import OtherDays, other_days
from orpipe.chain.parameters import context_rows
from orpipe.chain.standing import around
from orpipe.domain.clock import day_text, minute_of, monday_of
from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import LeftOut
from orpipe.pipeline.commitments import ONE_DAY, ONE_WEEK, read_commitments
from orpipe.pipeline.departed import with_departed
from orpipe.pipeline.job import Job
from orpipe.pipeline.run import PARAMETERS, SIMULATION, PeriodRun, Step
from orpipe.warehouse.connection import Connection
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import current_frames, latest_version, version_frames


class DayRun(PeriodRun):
    def __init__(self, job: Job, date: dt.date) -> None:
        job.settings.require_stages("day")
        self.date = date
        super().__init__(job, Period("day", date))

    def look(self, connection: Connection) -> None:
        monday = monday_of(self.date)
        has_weeks = self.settings.stages_of("week")
        week = latest_version(connection, Period("week", monday)) if has_weeks else None
        self.weekly = version_frames(
            connection, week.number if week else None, ("admissions", "weekly_plan", "weekly_staff")
        )
        self._commitments = read_commitments(connection, monday, self.validated)
        self._schedules = current_frames(connection, ["daily_schedule"])["daily_schedule"]
        tables = ("daily_schedule", "nurse_roster")
        self._days_around = current_frames(connection, tables, monday - ONE_DAY, monday + ONE_WEEK)

    @property
    def context(self) -> object:
        """The day's part of its week, and what else now claims or cancels one of its cases."""
        plan = self.weekly["weekly_plan"].filter(date=self.date).sort("case_id")
        staff = self.weekly["weekly_staff"].join(plan, on="case_id", how="semi").sort("case_id", "staff_id")
        admitted = (
            None if "plan" in self.settings.stages else self.weekly["admissions"].filter(date=self.date)
        )
        own = {*plan["case_id"], *self._booked, *self._schedules.filter(date=self.date)["case_id"]}
        own |= set(
            self.weekly["admissions"].filter(date=self.date)["case_id"] if admitted is not None else ()
        )
        shared = sorted(own & self.elsewhere.keys())
        return plan, staff, admitted, shared, [self.ruled_out[c] for c in sorted(own & self.ruled_out.keys())]

    @property
    def assumptions(self) -> object:
        return self._other_days, sorted(self.elsewhere)

    @cached_property
    def _booked(self) -> set[str]:
        bookings = self.validated.get("bookings")
        return set() if bookings is None else set(bookings.filter(date=self.date)["case_id"])

    @cached_property
    def ruled_out(self) -> dict[str, LeftOut]:
        """A cancellation on the day itself is for a repair to apply."""
        others = self._commitments
        held = [held for held in (*others.earlier, *others.later) if held.case_id not in self._booked]
        held += [held for held in others.emergencies if held.date != self.date]
        return {
            h.case_id: LeftOut(h.case_id, "planned_elsewhere", f"It is published for {day_text(h.date)}.")
            for h in held
        } | {
            case_id: LeftOut(case_id, "cancelled", f"It was cancelled on {day_text(day)}.")
            for case_id, day in others.cancelled.items()
            if day < self.date
        }

    @cached_property
    def hospital(self) -> Hospital:
        return self.hospital_of_inputs()

    def hospital_of_inputs(self) -> Hospital:
        others, now = self._commitments, self.job.now()
        hospital = others.without_lapsed_pins(self.parameters.hospital(), but_on=self.date)
        own = {*self._booked, *(held.case_id for held in others.within if held.date == self.date)}
        held = [h for h in (*others.earlier, *others.within, *others.later) if h.case_id not in own]
        is_timed = self.cause == "run" and now.date() <= self.date
        return around(hospital, held, others.timetable, self.date, now if is_timed else None, is_day=True)

    @cached_property
    def elsewhere(self) -> dict[str, dt.date]:
        """The cases in other days' published schedules."""
        return {
            c: date for c, date in self._schedules.select("case_id", "date").iter_rows() if date != self.date
        }

    @cached_property
    def chain(self) -> DailyChain:
        return DailyChain(
            self.hospital,
            self.date,
            self.runner,
            self.weekly,
            self._other_days,
            self.elsewhere,
            self.ruled_out,
            self.parameters.untimed(self.date),
        )

    @property
    def cases(self) -> tuple[Case, ...]:
        return self.chain.cases

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        settings = self.settings
        relief = settings.nurses.period_minutes, settings.nurses.break_window_minutes
        steps: dict[str, Step | None] = {PARAMETERS: self.day_parameters()}
        if "sequence" in settings.stages:
            steps["sequence"] = Step(
                lambda earlier: (self.inputs, settings.sequence, relief),
                lambda earlier: self.chain.sequence(earlier),
            )
        if "nurses" in settings.stages:
            steps["nurses"] = Step(
                lambda earlier: (self.inputs, settings.nurses, earlier.get("daily_schedule")),
                lambda earlier: self.chain.nurses(earlier),
            )
        return steps | ({SIMULATION: self.simulation_step()} if "sequence" in settings.stages else {})

    def day_parameters(self) -> Step:
        return self.parameters_step(
            lambda: context_rows(self.hospital, self.cases, [self.date]), self._warnings
        )

    @cached_property
    def inputs(self) -> object:
        """Only the day's own cases, so that the day outlives changes to the rest of the list."""
        cases = sorted(self.cases, key=lambda case: case.case_id)
        pins = [self.hospital.pins.get(case.case_id) for case in cases]
        booked = [pin and (pin.start, pin.room_id, pin.staff) for pin in pins]
        tables = self.table_fingerprints("proposals", "bookings", "beds", "blocks")
        return cases, booked, self.chain.left_out, self.context, tables

    def simulation_step(self) -> Step:
        def depends_on(earlier: Frames) -> object:
            history = self.stored["history"].fingerprint if "history" in self.stored else None
            settings = (self.settings.sequence, self.settings.durations, self.settings.simulation)
            return earlier["daily_schedule"], self.inputs, history, settings

        return Step(depends_on, self._simulate)

    def _simulate(self, earlier: Frames) -> Frames:
        from orpipe.simulation.simulate import simulate

        schedule = read_daily_schedule(earlier)
        self.job.report(f"{SIMULATION}: replaying the day {self.settings.simulation.replays} times")
        hospital = with_departed(self.hospital, schedule, earlier)
        cases = tuple(hospital.cases[p.case_id] for p in schedule)
        problem = replace(self.chain.sequence_problem(), hospital=hospital, cases=cases)
        at = self.origin.repaired_at
        now = None if at is None else minute_of(self.date, at)
        outcome = simulate(problem, schedule, self.parameters.estimates, self.settings.simulation, now=now)
        return self.chain.frames(SIMULATION, outcome)

    @cached_property
    def _other_days(self) -> OtherDays:
        return other_days(self.hospital, self.date, self.weekly, self._days_around)

    def _warnings(self) -> list[str]:
        twice = [
            f"{case.case_id} is also in the schedule of {day_text(date)}. Run that day again."
            for case in self.cases
            if (date := self.elsewhere.get(case.case_id))
        ]
        return twice if self.hospital.sessions(self.date) else ["No room is open on this day.", *twice]
