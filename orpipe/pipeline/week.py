"""A run of the weekly stages."""

import datetime as dt
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cached_property

from orpipe.chain.frames import Frames
from orpipe.chain.parameters import context_rows
from orpipe.chain.standing import around
from orpipe.chain.weekly import WeeklyChain
from orpipe.domain.clock import day_text, monday_of
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import LeftOut
from orpipe.periods.week import Week
from orpipe.pipeline.commitments import ONE_DAY, ONE_WEEK, read_commitments
from orpipe.pipeline.job import Job
from orpipe.pipeline.past import PLAN_TABLES, Past
from orpipe.pipeline.run import PARAMETERS, PeriodRun, Step, in_step_order
from orpipe.tables.schema import Row
from orpipe.warehouse.connection import Connection
from orpipe.warehouse.results import Period
from orpipe.warehouse.versions import first_published, version_frames


class WeekRun(PeriodRun):
    def __init__(self, job: Job, date: dt.date) -> None:
        job.settings.require_stages("week")
        super().__init__(job, Period("week", monday_of(date)))

    def look(self, connection: Connection) -> None:
        monday = self.period.start
        self.commitments = read_commitments(connection, monday, self.validated)
        published = version_frames(connection, self.current.number if self.current else None, PLAN_TABLES)
        first = self._first_open_day(first_published(connection, self.period))
        self.past = Past(monday, first, published, self.commitments.released)

    def _first_open_day(self, published_at: dt.datetime | None) -> dt.date:
        """A day is over once it is repaired, or has gone by under a plan. A backfill's days never do."""
        monday, today, repaired = self.period.start, self.job.now().date(), self.commitments.last_repaired
        end = monday + ONE_WEEK
        if published_at is None or (self.job.fresh and today >= end):
            return monday
        was_in_force = published_at.date() < min(today, end)
        return max(
            monday, min(today, end) if was_in_force else monday, repaired + ONE_DAY if repaired else monday
        )

    @property
    def is_over(self) -> bool:
        return self.past.first_open_day > self.period.start + ONE_WEEK - ONE_DAY and not self.job.fresh

    def stands(self, step: str) -> bool:
        return self.is_over or super().stands(step)

    @property
    def context(self) -> object:
        """Publishing a later week, or repairing a day with the same cases, does not reopen this week."""
        commitments = self.commitments
        return (
            commitments.earlier,
            commitments.emergencies,
            sorted(commitments.released),
        )

    @property
    def assumptions(self) -> object:
        return self.commitments.later, self.past.first_open_day

    @cached_property
    def _whole_week(self) -> Hospital:
        return self.commitments.applied_to(self.parameters.hospital())

    @cached_property
    def _taken(self) -> set[str]:
        return self.commitments.taken(self._whole_week) | self.past.done.keys()

    @cached_property
    def chain(self) -> WeeklyChain:
        detail = "It was cancelled in this week, and waits for the next."
        cancelled = [
            LeftOut(c, "cancelled", detail) for c in self.commitments.cancelled if c in self._whole_week.cases
        ]
        ruled_out = (*self.parameters.untimed(), *self.past.missed(self._whole_week), *cancelled)
        left_out = {case.case_id: case for case in ruled_out if case.case_id not in self._taken}
        others, monday, now = self.commitments, self.period.start, self.job.now()
        held = others.elsewhere(self._whole_week)
        held += [h for h in others.within if h.case_id in self.past.done or h in others.emergencies]
        hospital = self.past.rest_of(self._whole_week)
        hospital = around(
            hospital, held, others.timetable, monday, now if now.date() < monday + ONE_WEEK else None
        )
        waiting = tuple(
            case for c, case in hospital.cases.items() if c not in self._taken and c not in left_out
        )
        promised = {} if self.job.fresh else self.past.without(self.past.published)
        return WeeklyChain(
            Week(hospital, self.period.start, waiting, self.settings.week_pause),
            self.runner,
            promised,
            tuple(left_out.values()),
        )

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_over:
            return dict.fromkeys(in_step_order(self.require_published().results))
        settings = self.settings
        stages = {
            "beds": self._stage(
                lambda _: (self._inputs, settings.beds, settings.plan.slot_minutes), WeeklyChain.beds
            ),
            "plan": self._stage(
                lambda before: (self._inputs, settings.plan, before.get("admissions")), WeeklyChain.plan
            ),
            "teams": self._stage(self._teams_inputs, WeeklyChain.teams),
        }
        steps = {PARAMETERS: self.parameters_step(self._context_rows, self._warnings)}
        return steps | {name: stages[name] for name in settings.stages_of("week")}

    def _stage(
        self, depends_on: Callable[[Frames], object], solve: Callable[[WeeklyChain, Frames], Frames]
    ) -> Step:
        return Step(
            depends_on, lambda earlier: self.past.added_to(solve(self.chain, self.past.without(earlier)))
        )

    def _context_rows(self) -> dict[str, list[Row]]:
        hospital = self._whole_week
        considered = [case for case_id, case in hospital.cases.items() if case_id not in self._taken]
        rows = context_rows(hospital, considered, self.chain.week.days)
        return rows | {"case_details": [*self.past.frames["case_details"].to_dicts(), *rows["case_details"]]}

    @cached_property
    def _inputs(self) -> object:
        return self.table_fingerprints(), self.context, self.settings.stages_of("week")

    def _teams_inputs(self, earlier: Frames) -> object:
        """Only the cases in the plan, so that the front outlives changes to the rest of the list."""
        placements, unbooked = self.chain.fixed_cases(self.past.without(earlier))
        cases = [
            (replace(p, crew=()), p.staff("anaesthetist"), self._whole_week.cases[p.case_id])
            for p in sorted(placements, key=lambda p: p.case_id)
        ]
        tables = self.table_fingerprints("proposals", "beds", "blocks")
        return cases, unbooked, sorted(self.past.done), tables, self.settings.teams, "weekly_plan" in earlier

    def _warnings(self) -> list[str]:
        hospital = self._whole_week
        rebooked = self.commitments.rebooked(hospital)
        due_later = [
            held
            for held in self.commitments.later
            if (case := hospital.cases.get(held.case_id)) and held not in rebooked
            if case.due_by and self.period.start <= case.due_by < held.date
        ]
        return [
            *(
                []
                if self.chain.week.sessions
                else ["No room is open in this week, or in what is left of it."]
            ),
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
            *self._pause_warnings(),
        ]

    def _pause_warnings(self) -> Iterator[str]:
        """The week holds a surgeon for prep and cleanup, which is all the pause that it leaves."""
        pause, week = self.settings.sequence.pause_minutes, self.chain.week
        tight = sum(
            case.prep_minutes + case.cleanup_minutes < pause and any(week.hospital.surgeons_for(case))
            for case in week.waiting
        )
        if tight and "sequence" in self.settings.stages:
            yield (
                f"The surgeons' pause of {pause} minutes is longer than prep and cleanup in {tight} of the "
                "cases. The week leaves no time for the rest, so a day may need overtime or leave a case "
                "out. Add it to cleanup_minutes."
            )
