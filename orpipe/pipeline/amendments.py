"""New versions that replace one step of a published period, and solve nothing."""

import datetime as dt
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property

import polars as pl

from orpipe.chain.frames import Frames
from orpipe.chain.nurses import with_option
from orpipe.chain.teams import with_point
from orpipe.domain.clock import day_text
from orpipe.errors import InputError
from orpipe.pipeline.day import DayRun
from orpipe.pipeline.job import Job
from orpipe.pipeline.run import SIMULATION, PeriodRun, Step, in_step_order
from orpipe.tables.published import RESULT_TABLES
from orpipe.warehouse.connection import warehouse
from orpipe.warehouse.results import Period, save_draft
from orpipe.warehouse.versions import Origin, version_frames

# For each scope: the step, its table of candidates, their number's column, and how to put one in force.
_CHOICES: dict[str, tuple[str, str, str, Callable[[Frames, int], Frames]]] = {
    "week": ("teams", "team_front", "point", with_point),
    "day": ("nurses", "nurse_options", "option", with_option),
}


class Choice(PeriodRun):
    """Puts another team roster of a week, or nurse roster of a day, in force."""

    cause = "choose"

    def __init__(self, job: Job, period: Period, number: int) -> None:
        super().__init__(replace(job, fresh=False), period)
        self._before = self.require_published()
        self._step, table, column, choose = _CHOICES[period.scope]
        result = self._before.results.get(self._step)
        frames = self.load(result) if result else {}
        numbers = frames[table][column].to_list() if table in frames else []
        if result is None or number not in numbers:
            offer = f"Choose from {min(numbers)} to {max(numbers)}." if numbers else f"{table} is empty."
            raise InputError(
                f"The {period.scope} of {day_text(period.start)} has no {column} {number}. {offer}"
            )
        if number not in frames[table].filter("is_chosen")[column]:
            # The same fingerprint, so that the choice stands for as long as the inputs do.
            keys = (result.fingerprint, self.cause)
            frames = {
                **choose(frames, number),
                "kpis": _figures(frames, frames[table].filter(**{column: number})),
            }
            with warehouse(self.site) as connection:
                chosen = save_draft(connection, period, self._step, keys, job.run_id, frames)
            self._results[self._step] = chosen

    @cached_property
    def origin(self) -> Origin:
        return replace(self._before.origin, cause=self.cause, run_id=self.job.run_id)

    @property
    def steps(self) -> Mapping[str, Step | None]:
        return dict.fromkeys(in_step_order(self._before.results))

    def stands(self, step: str) -> bool:
        return True


def _figures(frames: Frames, candidate: pl.DataFrame) -> pl.DataFrame:
    """The stage's kpis, with those that are also columns of its candidates taken from this one."""
    own = candidate.select(pl.selectors.numeric()).row(0, named=True)
    rows = [row | {"value": own.get(row["name"], row["value"])} for row in frames["kpis"].to_dicts()]
    return RESULT_TABLES["kpis"].frame(rows)


class DaySimulation(DayRun):
    """Replays the day as it is published."""

    cause = "simulate"

    def __init__(self, job: Job, date: dt.date) -> None:
        super().__init__(replace(job, fresh=False), date)
        self._before = self.require_published()
        rooms = {session.room_id for session in self.hospital.sessions(date)}
        with warehouse(self.site) as connection:
            schedule = version_frames(connection, self._before.number, ["daily_schedule"])["daily_schedule"]
        if closed := sorted(set(schedule["room_id"].drop_nulls()) - rooms):
            raise InputError(f"{closed[0]} is no longer open on {day_text(date)}. Run that day again first.")

    @cached_property
    def origin(self) -> Origin:
        return replace(self._before.origin, cause=self.cause, run_id=self.job.run_id)

    @cached_property
    def steps(self) -> Mapping[str, Step | None]:
        return dict.fromkeys(in_step_order(self._before.results)) | {SIMULATION: self.simulation_step()}

    def stands(self, step: str) -> bool:
        return step != SIMULATION
