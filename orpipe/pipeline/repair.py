"""A repair of a published day from its events."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import polars as pl

from orpipe.chain.daily import LEFT_THE_LIST
from orpipe.chain.frames import Frames, read_daily_schedule, read_roster, read_weekly_plan
from orpipe.chain.repairing import RepairTask
from orpipe.domain.clock import day_text, minute_of, moment
from orpipe.domain.entities import Case
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import LeftOut, Placement
from orpipe.errors import InputError
from orpipe.pipeline.day import DayRun
from orpipe.pipeline.departed import with_departed
from orpipe.pipeline.job import Job
from orpipe.pipeline.run import PARAMETERS, Step, in_step_order
from orpipe.rescheduling.events import day_events
from orpipe.solving.deadline import Deadline
from orpipe.stages.outcome import Outcome
from orpipe.tables.inputs import EVENTS
from orpipe.tables.schema import SOURCE_ROW
from orpipe.warehouse.connection import Connection
from orpipe.warehouse.fingerprints import fingerprint
from orpipe.warehouse.versions import Origin, latest_version, version_frames

_DAY_TABLES = ("daily_schedule", "nurse_roster", "unscheduled", "case_details", "people")


class DayRepair(DayRun):
    cause = "reschedule"

    def __init__(self, job: Job, date: dt.date, at: dt.datetime | None) -> None:
        """With no `at`: now if the day is today, else the moment of its last event."""
        super().__init__(replace(job, fresh=False), date)
        events = self.validated.get("events", EVENTS.frame().with_row_index(SOURCE_ROW))
        self.at = at or self._default_moment(events)
        self.now = minute_of(date, self.at)
        self._events = events
        self._applied = day_events(events, date, self.now).drop(SOURCE_ROW, strict=False)
        last = self._before.origin.repaired_at
        if last and self.at < last and not self.is_needless:
            raise InputError(
                f"{day_text(date)} was repaired at {last:%H:%M}, and the past does not move. "
                "Give a moment that is not before that."
            )

    def look(self, connection: Connection) -> None:
        super().look(connection)
        self._before = self.require_published()
        first = latest_version(connection, self.period, unrepaired=True)
        self._published = version_frames(connection, self._before.number, _DAY_TABLES)
        self._first = version_frames(connection, first.number if first else None, _DAY_TABLES)

    @cached_property
    def origin(self) -> Origin:
        plain = self.origin_from_inputs()
        return replace(
            plain,
            inputs_fingerprint=fingerprint(plain.inputs_fingerprint, self._applied),
            repaired_at=self.at,
        )

    @cached_property
    def is_needless(self) -> bool:
        """With no event there is nothing to repair, and a file that has lost its events undoes nothing."""
        was, now = self._before.origin, self.origin
        is_same = (was.inputs_fingerprint, was.settings_fingerprint) == (
            now.inputs_fingerprint,
            now.settings_fingerprint,
        )
        return is_same or self._applied.is_empty()

    def stands(self, step: str) -> bool:
        return self.is_needless

    @cached_property
    def hospital(self) -> Hospital:
        hospital = self.hospital_of_inputs()
        # The first version has the times that a case was expected to take, before any delay.
        for frames in (self._first, self._published):
            hospital = with_departed(
                hospital, (p for p in read_daily_schedule(frames) if p.case_id in self._begun), frames
            )
        return hospital

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        added = self._applied.filter(kind="added")["case_id"].drop_nulls()
        return self._known([*(case.case_id for case in self._days_cases), *added])

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_needless:
            return dict.fromkeys(in_step_order(self._before.results))

        def depends_on(earlier: Frames) -> object:
            settings = self.settings.sequence, self.settings.nurses
            return self.inputs, self._applied, settings, earlier.get("daily_schedule")

        steps = {PARAMETERS: self.day_parameters(), "sequence": Step(depends_on, self._sequence)}
        return steps | (
            {"nurses": Step(depends_on, self._nurses)} if "nurses" in self.settings.stages else {}
        )

    @property
    def assumptions(self) -> object:
        return self.at

    @cached_property
    def _schedule(self) -> tuple[Placement, ...]:
        return read_daily_schedule(self._published)

    @cached_property
    def _begun(self) -> set[str]:
        return {p.case_id for p in self._schedule if p.room_in < self.now} | set(
            self._applied["case_id"].drop_nulls()
        )

    @cached_property
    def _lost(self) -> dict[str, LeftOut]:
        """The day's cases that the inputs, or another period, have since ruled out."""
        scheduled = [p.case_id for p in self._schedule]
        lost = {c: LeftOut(c, "left_list", LEFT_THE_LIST) for c in scheduled if c not in self.hospital.cases}
        lost |= {case.case_id: case for case in self.chain.left_out}
        lost |= {
            c: self.ruled_out[c]
            for c in (*scheduled, *self._published["unscheduled"]["case_id"])
            if c in self.ruled_out
        }
        return {c: why for c, why in lost.items() if c not in self._begun or c not in self.hospital.cases}

    @cached_property
    def _days_cases(self) -> tuple[Case, ...]:
        """Those in the schedule, and those that it left out and no other day has taken since."""
        moved = {
            p.case_id for p in read_weekly_plan(self.weekly) if p.date != self.date
        } | self.elsewhere.keys()
        free = [case_id for case_id in self._published["unscheduled"]["case_id"] if case_id not in moved]
        return self._known([c for c in (*(p.case_id for p in self._schedule), *free) if c not in self._lost])

    def _known(self, case_ids: list[str]) -> tuple[Case, ...]:
        return tuple(self.hospital.cases[c] for c in dict.fromkeys(case_ids) if c in self.hospital.cases)

    def _sequence(self, _: Frames) -> Frames:
        return self._solve("sequence", self._task.sequence, self._lost.values())

    def _nurses(self, earlier: Frames) -> Frames:
        return self._solve("nurses", partial(self._task.nurses, read_daily_schedule(earlier)))

    def _solve(
        self, stage: str, run: Callable[[Deadline], Outcome], left_out: Iterable[LeftOut] = ()
    ) -> Frames:
        return self.chain.frames(
            stage, self.runner.timed(stage, self._task.default_time_limit, run, left_out)
        )

    @cached_property
    def _task(self) -> RepairTask:
        return RepairTask(
            replace(self.chain.sequence_problem(), cases=self._days_cases),
            self.now,
            self._events,
            self.file_of("events"),
            tuple(p for p in self._schedule if p.case_id not in self._lost),
            read_roster(self._published),
            read_daily_schedule(self._first),
        )

    def _default_moment(self, events: pl.DataFrame) -> dt.datetime:
        now, last = self.job.now().replace(second=0, microsecond=0), self._before.origin.repaired_at
        moments = (
            [now] if now.date() == self.date else events.filter(pl.col("at").dt.date() == self.date)["at"]
        )
        return max([last or moment(self.date, 0), *moments])
