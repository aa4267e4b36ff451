"""A run of the weekly stages."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

from orpipe.chain.frames import Frames, read_admissions, read_weekly_plan
from orpipe.chain.parameters import context_rows
from orpipe.chain.weekly import WeeklyChain
from orpipe.domain.clock import day_text, monday_of
from orpipe.domain.hospital import Hospital
from orpipe.domain.week import Week
from orpipe.pipeline.commitments import ONE_DAY, ONE_WEEK, delayed, read_commitments
from orpipe.pipeline.departed import with_departed
from orpipe.pipeline.job import Job
from orpipe.pipeline.run import PARAMETERS, PeriodRun, Step
from orpipe.warehouse.connection import Connection
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import version_frames

WEEK_TABLES = ("admissions", "block_plan", "weekly_plan", "weekly_staff", "case_details")


class WeekRun(PeriodRun):
    def __init__(self, job: Job, date: dt.date) -> None:
        job.settings.require_stages("week")
        super().__init__(job, Period("week", monday_of(date)))

    def look(self, connection: Connection) -> None:
        self.commitments = read_commitments(connection, self.period.start, self.validated)
        number = self.current.number if self.current and not self.job.fresh else None
        self.published = version_frames(connection, number, WEEK_TABLES)

    @property
    def context(self) -> object:
        """Publishing a later week, or repairing a day with no loss, does not reopen this week."""
        return self.commitments.earlier, self.commitments.released, dict(self.commitments.not_before)

    @property
    def assumptions(self) -> object:
        return self.commitments.later, self.commitments.emergencies, self._first_open_day

    @cached_property
    def week(self) -> Week:
        hospital = self._without_the_past(self.commitments.applied_to(self.parameters.hospital()))
        taken = self.commitments.taken(hospital)
        waiting = tuple(case for case in hospital.cases.values() if case.case_id not in taken)
        return Week(hospital, self.period.start, waiting)

    @cached_property
    def chain(self) -> WeeklyChain:
        taken = self.commitments.taken(self.week.hospital)
        untimed = tuple(case for case in self.parameters.untimed() if case.case_id not in taken)
        return WeeklyChain(self.week, self.runner, self.published, untimed)

    @cached_property
    def steps(self) -> Mapping[str, Step]:
        settings = self.settings
        stages = {
            "beds": Step(
                lambda earlier: (self._inputs, settings.beds, settings.plan.slot_minutes),
                lambda earlier: self.chain.beds(earlier),
            ),
            "plan": Step(
                lambda earlier: (self._inputs, settings.plan, earlier.get("admissions")),
                lambda earlier: self.chain.plan(earlier),
            ),
            "teams": Step(self._teams_inputs, lambda earlier: self.chain.teams(earlier)),
        }
        parameters = self.parameters_step(
            lambda: context_rows(self.week.hospital, self.week.waiting, self.week.days), self._warnings
        )
        return {PARAMETERS: parameters} | {
            name: step for name, step in stages.items() if name in settings.stages
        }

    @cached_property
    def _inputs(self) -> object:
        return self.table_fingerprints(), self.context, self.settings.stages_of("week")

    def _teams_inputs(self, earlier: Frames) -> object:
        """Only the cases in the plan, so that the front outlives changes to the rest of the list."""
        placements, unbooked = self.chain.fixed_cases(earlier)
        cases = [
            (replace(p, crew=()), p.staff("anaesthetist"), self.week.hospital.cases[p.case_id])
            for p in sorted(placements, key=lambda p: p.case_id)
        ]
        tables = self.table_fingerprints("proposals", "beds", "blocks")
        return cases, unbooked, tables, self.settings.teams, "weekly_plan" in earlier

    @cached_property
    def _first_open_day(self) -> dt.date:
        """A published week that is under way takes no new case into its past."""
        monday, today, repaired = self.period.start, self.job.now().date(), self.commitments.last_repaired
        if self.current is None or self.job.fresh:
            return monday
        return max(
            today if today < monday + ONE_WEEK else monday, repaired + ONE_DAY if repaired else monday, monday
        )

    def _without_the_past(self, hospital: Hospital) -> Hospital:
        first = self._first_open_day
        if first == self.period.start:
            return hospital
        plan = read_weekly_plan(self.published)
        past = {item.case_id for item in plan or read_admissions(self.published) if item.date < first}
        hospital = with_departed(hospital, (p for p in plan if p.date < first), self.published)
        return delayed(hospital, {case_id: first for case_id in hospital.cases if case_id not in past})

    def _warnings(self) -> list[str]:
        hospital = self.week.hospital
        rebooked = self.commitments.rebooked(hospital)
        due_later = [
            held
            for held in self.commitments.later
            if (case := hospital.cases.get(held.case_id)) and held not in rebooked
            if case.due_by and self.period.start <= case.due_by < held.date
        ]
        return [
            *([] if self.week.sessions else ["No room is open in this week."]),
            *(
                f"{held.case_id} is booked in this week, and also published for {day_text(held.date)}. "
                "Run that week again."
                for held in rebooked
            ),
            *(
                f"{held.case_id} stays on {day_text(held.date)}, after its due date, since that week is "
                "published. Book it in this week to bring it forward."
                for held in due_later
            ),
        ]
