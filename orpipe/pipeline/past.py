"""The days of a week that are over. They are a record: no later input may move their cases."""

import datetime as dt
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from orpipe.chain.frames import Frames, read_admissions
from orpipe.domain.clock import day_text, days_from
from orpipe.domain.hospital import Hospital
from orpipe.domain.schedules import Admission, LeftOut

PLAN_TABLES = ("admissions", "block_plan", "weekly_plan", "weekly_staff", "case_details")


@dataclass(frozen=True, eq=False)
class Past:
    monday: dt.date
    first_open_day: dt.date
    published: Frames
    # The (case, date) pairs that their day did not do after all.
    undone: Collection[tuple[str, dt.date]]

    @cached_property
    def done(self) -> dict[str, Admission]:
        planned = read_admissions(self.published, "weekly_plan") or read_admissions(self.published)
        return {
            a.case_id: a
            for a in planned
            if a.date < self.first_open_day and (a.case_id, a.date) not in self.undone
        }

    @cached_property
    def frames(self) -> Frames:
        """Its rows of the published tables."""
        is_done, is_over = pl.col("case_id").is_in(list(self.done)), pl.col("date") < self.first_open_day
        return {
            name: frame.filter(is_done if "case_id" in frame.columns else is_over)
            for name, frame in self.published.items()
        }

    def without(self, frames: Frames) -> Frames:
        """For a stage, which sees only the days to come."""
        rest = dict(frames)
        for name in frames.keys() & PLAN_TABLES:
            if "case_id" in rest[name].columns:
                rest[name] = rest[name].filter(~pl.col("case_id").is_in(list(self.done)))
            if "date" in rest[name].columns:
                rest[name] = rest[name].filter(pl.col("date") >= self.first_open_day)
        return rest

    def added_to(self, frames: Frames) -> Frames:
        return {
            **frames,
            **{name: pl.concat([self.frames[name], frames[name]]) for name in frames.keys() & PLAN_TABLES},
        }

    def missed(self, hospital: Hospital) -> tuple[LeftOut, ...]:
        """The cases that are booked for a day that went by without them."""
        return tuple(
            LeftOut(pin.case_id, "booked_elsewhere", f"It is booked for {day_text(pin.date)}, which is over.")
            for pin in hospital.pins.values()
            if self.monday <= pin.date < self.first_open_day and pin.case_id not in self.done
        )

    def rest_of(self, hospital: Hospital) -> Hospital:
        """With those days closed."""
        over = dict.fromkeys(days_from(self.monday, (self.first_open_day - self.monday).days), ())
        return replace(
            hospital,
            room_hours={
                room: replace(h, dates={**h.dates, **over}) for room, h in hospital.room_hours.items()
            },
            pins={c: pin for c, pin in hospital.pins.items() if pin.date not in over and c not in self.done},
        )
