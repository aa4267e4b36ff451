"""A repair of a published day from its events."""

import datetime as dt
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property, partial

import polars as pl

from orpipe.errors import InputError
from orpipe.model.clock import DAY, day_text, minute_at, minute_of, moment
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Placement
from orpipe.model.tables.inputs import EVENTS
from orpipe.model.tables.schema import SOURCE_ROW
from orpipe.planning.chain.daily import LEFT_THE_LIST
from orpipe.planning.chain.frames import Frames, placed_cases, read_daily_schedule, read_roster
from orpipe.planning.chain.repairing import RepairTask
from orpipe.planning.repair.events import day_events
from orpipe.runs.causes import Events
from orpipe.runs.day import DAY_TABLES, DayRun
from orpipe.runs.departed import with_departed
from orpipe.runs.job import Job
from orpipe.runs.run import PARAMETERS, Step, in_step_order
from orpipe.solvers.deadline import Deadline
from orpipe.solvers.outcome import Outcome
from orpipe.store.connection import Connection
from orpipe.store.fingerprints import fingerprint
from orpipe.store.versions import Origin, latest_version, version_frames


def _midnight(date: dt.date) -> dt.datetime:
    return moment(date, minute_at(date, 0))


class DayRepair(DayRun):
    """Plans the rest of a published day again from a given moment, keeping what has begun."""

    cause = "reschedule"

    def __init__(self, job: Job, date: dt.date, at: dt.datetime | None) -> None:
        """`at` defaults to now if the day is today, and else to the moment of its last event."""
        super().__init__(replace(job, fresh=False), date)
        last = self.require_published().origin.repaired_at
        self._start_from(at or self._default_moment())
        if last and self.minute < minute_of(date, last) and not self.is_needless:
            raise InputError(
                f"{day_text(date)} was repaired at {last:%H:%M}, and the past does not move. "
                "Give a moment that is not before that."
            )

    def _start_from(self, at: dt.datetime) -> None:
        """Sets the moment of the repair.

        While the day lasts it is never before now, so that what has begun meanwhile stands.
        """
        self.at = at if self.has_ended or self.now.date() < self.date else max(at, self._this_minute)
        self.minute = minute_of(self.date, self.at)
        self._applied = day_events(self._events, self.date, self.minute).drop(SOURCE_ROW, strict=False)

    @property
    def _this_minute(self) -> dt.datetime:
        return min(self.now, self.job.now().replace(second=0))

    @cached_property
    def _events(self) -> pl.DataFrame:
        """The events, without those of last night's cases, whose list belongs to the day before."""
        events = self.validated.get("events", EVENTS.frame().with_row_index(SOURCE_ROW))
        runs_on = (pl.col("date") < self.date) & (pl.col("room_out") > _midnight(self.date))
        tables = (self.commitments.timetable[name] for name in ("weekly_plan", "daily_schedule"))
        others = {case_id for table in tables for case_id in table.filter(runs_on)["case_id"]}
        others -= set(self.own["daily_schedule"]["case_id"])
        others -= set(events.filter(pl.col("at") >= _midnight(self.date), kind="added")["case_id"])
        return events.filter(~pl.col("case_id").is_in(list(others)).fill_null(False))

    def look(self, connection: Connection) -> None:
        super().look(connection)
        first = latest_version(connection, self.period, unrepaired=True)
        self._first = version_frames(connection, first.number, DAY_TABLES) if first else self.own

    @property
    def brought_in(self) -> Collection[str]:
        reported = self._applied.filter(pl.col("kind").is_in(["added", "started", "finished"]))
        return {*super().brought_in, *reported["case_id"].drop_nulls()}

    @property
    def told(self) -> tuple[Placement, ...]:
        """The day before any repair, since a repair tells nobody a new time of arrival."""
        return read_daily_schedule(self._first)

    @property
    def promised(self) -> Collection[str]:
        return set(super().promised) - self._begun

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
        """Whether there is nothing to repair: the inputs are the same, or the day has no event.

        A day whose events were withdrawn after a repair is still repaired again.
        """
        return self.has_same_inputs or (self._applied.is_empty() and not self.commitments.days.get(self.date))

    def stands(self, step: str) -> bool:
        return self.is_needless

    @cached_property
    def hospital(self) -> Hospital:
        hospital, begun = self.hospital_of_inputs(), self._begun | {p.case_id for p in self.begun}
        # The first version has the times that a case was expected to take, before any delay.
        for frames in (self._first, self.own):
            done = (p for p in read_daily_schedule(frames) if p.case_id in begun)
            hospital = with_departed(hospital, done, frames)
        return hospital

    @cached_property
    def cases(self) -> tuple[Case, ...]:
        return self._known([*(case.case_id for case in self._days_cases), *sorted(self.brought_in)])

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        if self.is_needless:
            return dict.fromkeys(in_step_order(self.require_published().results))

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
        return read_daily_schedule(self.own)

    @cached_property
    def _begun(self) -> set[str]:
        return {p.case_id for p in self._schedule if p.room_in < self.minute} | set(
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
            for c in (*scheduled, *self.own["unscheduled"]["case_id"])
            if c in self.ruled_out
        }
        lost = self._lost_to_the_week | lost
        return {c: why for c, why in lost.items() if c not in self._begun or c not in self.hospital.cases}

    @property
    def _lost_to_the_week(self) -> dict[str, LeftOut]:
        """The cases that have been booked or planned for another day, or that the week has left out."""
        planned = placed_cases(self.weekly) | {c: pin.date for c, pin in self.hospital.pins.items()}
        # Once events have repaired the day, the week leaves its cases to it.
        follows = {"beds", "plan"} & set(self.settings.stages) and not self.commitments.days.get(self.date)
        lost = {}
        for case_id in sorted({p.case_id for p in self._schedule} - set(self.brought_in)):
            if (date := planned.get(case_id)) and date != self.date:
                lost[case_id] = LeftOut(case_id, "planned_elsewhere", f"It has moved to {day_text(date)}.")
            elif not date and follows:
                lost[case_id] = LeftOut(case_id, "left_plan", "The week's plan no longer has it.")
        return lost

    @cached_property
    def _days_cases(self) -> tuple[Case, ...]:
        """The cases in the schedule, those that it left out, and those that the week has since given it."""
        moved = {c for c, date in placed_cases(self.weekly).items() if date != self.date}
        moved |= set(self.chain.scheduled_elsewhere)
        left_out = self.own["unscheduled"].filter(pl.col("reason") != "left_plan")
        free = [case_id for case_id in left_out["case_id"] if case_id not in moved]
        wanted = (*(p.case_id for p in self._schedule), *free, *(case.case_id for case in self.chain.cases))
        return self._known([case_id for case_id in wanted if case_id not in self._lost])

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
            self.minute,
            self._events,
            self.file_of("events"),
            tuple(p for p in self._schedule if p.case_id not in self._lost),
            read_roster(self.own),
            read_daily_schedule(self._first),
        )

    def events_behind(self, repaired: Frames) -> Events:
        """What the events did to each case of the repaired day, for the reasons in `changes`."""
        repair = self._task.repair
        return Events(repair.causes(read_daily_schedule(repaired)), repair.begun, self.minute)

    def _default_moment(self) -> dt.datetime:
        last = self.require_published().origin.repaired_at
        reported = self._events.filter(pl.col("at").dt.date() == self.date)["at"]
        moments = [self._this_minute] if self._this_minute.date() == self.date else reported
        return max([last or _midnight(self.date), *moments])


class DayUnderWay(DayRepair):
    """A run of a day that has begun, or is repaired. It keeps that past, and mends only the rest."""

    def __init__(self, job: Job, date: dt.date) -> None:
        DayRun.__init__(self, job, date)
        last = self.current and self.current.origin.repaired_at
        # A day that is over, and has only its week's plan, is recorded as it ended.
        end = moment(date, max([minute_at(date, DAY) - 1, *(p.room_out for p in self.begun)]))
        self._start_from(end if self.is_over else last or _midnight(date))
        self.cause = "run" if self._applied.is_empty() else "reschedule"

    @cached_property
    def is_needless(self) -> bool:
        return not self.job.fresh and self.has_same_inputs
