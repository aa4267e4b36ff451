"""What has begun of a week. It is a record: no later input may move it."""

import datetime as dt
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from orpipe.model.clock import ONE_DAY, day_text, days_from, minute_of
from orpipe.model.entities import Pin
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import LeftOut, Placement
from orpipe.planning.chain.frames import Frames, placed_cases, read_daily_schedule, read_weekly_plan
from orpipe.planning.chain.standing import Held
from orpipe.runs.commitments import CaseDay, Commitments

PLAN_TABLES = (
    *("admissions", "block_plan", "weekly_plan", "weekly_staff", "case_details", "resource_use"),
    *("week_risk", "ward_risk"),
)


def has_ended(date: dt.date, now: dt.datetime, hospital: Callable[[], Hospital]) -> bool:
    """Whether the day is over: at midnight, or when its last session ends if that is later."""
    if now.date() != date + ONE_DAY:
        return now.date() > date
    return all(s.close + s.overtime <= minute_of(date, now) for s in hospital().sessions(date))


def missed_bookings(hospital: Hospital, first: dt.date, now: dt.datetime | None) -> list[Pin]:
    """The bookings from `first` on whose start has gone by. With no `now`, there are none."""
    if now is None:
        return []
    return [
        pin
        for pin in hospital.pins.values()
        if pin.date >= first and pin.start is not None and pin.start < minute_of(pin.date, now)
    ]


def missed(pin: Pin) -> LeftOut:
    """The reason that `unscheduled` gives for a case whose booked time has gone by."""
    return LeftOut(pin.case_id, "booked_elsewhere", f"It is booked for {day_text(pin.date)}, which is over.")


def done_already(case_id: str, day: dt.date) -> LeftOut:
    """The reason that `unscheduled` gives for a listed case that was reported finished."""
    return LeftOut(case_id, "finished", f"It was reported finished on {day_text(day)}. Take it off the list.")


@dataclass(frozen=True, eq=False)
class Past:
    """Divides a week into what has begun, which is kept as published, and what may still be planned."""

    commitments: Commitments
    # The week's own version.
    published: Frames
    hospital: Hospital
    # None for a rehearsal, whose only past is its repaired days.
    now: dt.datetime | None
    keeps_repairs: bool = True

    @cached_property
    def first_open_day(self) -> dt.date:
        """The first day that the week may still change.

        The days before it are over, or are under way and left to their own repairs.
        """
        monday, now = self.commitments.monday, self.now
        closed = [date for date, at in self.commitments.days.items() if at and self.keeps_repairs]
        if now:
            closed += [
                date
                for date in days_from(monday, 7)
                if date <= now.date() and (self._has_shut(date, now) or self._has_gone_its_own_way(date, now))
            ]
        return max(closed, default=monday - ONE_DAY) + ONE_DAY

    def _has_shut(self, date: dt.date, now: dt.datetime) -> bool:
        closings = [session.close for session in self.hospital.sessions(date)]
        return max(closings) <= minute_of(date, now) if closings else date < now.date()

    def _has_gone_its_own_way(self, date: dt.date, now: dt.datetime) -> bool:
        """Whether the day is under way, with times that are not the week's."""
        planned, scheduled = (
            {(p.case_id, p.room_id, p.room_in, p.room_out) for p in times.values() if p.date == date}
            for times in (self._planned, self._scheduled)
        )
        if not planned and not scheduled:  # With no times, a case may begin as soon as a room opens.
            has_opened = any(s.open < minute_of(date, now) for s in self.hospital.sessions(date))
            return has_opened and any(h.date == date for h in self.commitments.within)
        has_begun = min(start for _, _, start, _ in planned | scheduled) < minute_of(date, now)
        return has_begun and date in self.commitments.days and planned != scheduled

    @cached_property
    def _planned(self) -> dict[CaseDay, Placement]:
        return {(p.case_id, p.date): p for p in read_weekly_plan(self.published)}

    @cached_property
    def _scheduled(self) -> dict[CaseDay, Placement]:
        return {(p.case_id, p.date): p for p in read_daily_schedule(self.commitments.timetable)}

    def has_begun(self, held: Held) -> bool:
        """Whether the case's published start has gone by or, if it has no time, its day is closed."""
        repaired_at = self.commitments.days.get(held.date) if self.keeps_repairs else None
        now = max(filter(None, (self.now, repaired_at)), default=None)
        if p := self._scheduled.get(held.key) or self._planned.get(held.key):
            return now is not None and p.room_in < minute_of(p.date, now)
        return held.date < self.first_open_day

    @cached_property
    def held(self) -> tuple[Held, ...]:
        """The cases that have begun, and those that a closed day is still to do."""

        def is_kept(held: Held) -> bool:
            pin = self.hospital.pins.get(held.case_id)
            is_wanted = held.case_id in self.hospital.cases and (not pin or pin.date == held.date)
            return self.has_begun(held) or (held.date < self.first_open_day and is_wanted)

        return tuple(h for h in self.commitments.within if h in self.commitments.emergencies or is_kept(h))

    @property
    def is_empty(self) -> bool:
        return not self.held and self.first_open_day == self.commitments.monday

    @cached_property
    def cases(self) -> frozenset[str]:
        return frozenset(held.case_id for held in self.held)

    @cached_property
    def frames(self) -> Frames:
        """The past's rows of the published tables. A case that another day took has none."""
        keys = {held.key for held in self.held}
        done = [key[0] for key in placed_cases(self.published).items() if key in keys]
        is_done, is_over = pl.col("case_id").is_in(done), pl.col("date") < self.first_open_day
        return {
            name: frame.filter(is_done if "case_id" in frame.columns else is_over)
            for name, frame in self.published.items()
        }

    def without(self, frames: Frames) -> Frames:
        """Takes the past's rows out of these tables, for a stage, which sees only what is to come."""
        rest = dict(frames)
        for name in frames.keys() & PLAN_TABLES:
            if "case_id" in rest[name].columns:
                rest[name] = rest[name].filter(~pl.col("case_id").is_in(list(self.cases)))
            if "date" in rest[name].columns:
                rest[name] = rest[name].filter(pl.col("date") >= self.first_open_day)
        return rest

    def touches(self, frames: Frames) -> bool:
        """Whether these tables place a case that has begun, or any at a time that has gone."""
        return any(
            c in self.cases or date < self.first_open_day for c, date in placed_cases(frames).items()
        ) or any(self.now and p.room_in < minute_of(p.date, self.now) for p in read_weekly_plan(frames))

    def added_to(self, frames: Frames) -> Frames:
        """Puts the past's rows back into a stage's tables.

        The days that are over keep the risks that were stated for them.
        """
        if "ward_risk" in frames:
            stated = self.frames["ward_risk"]
            frames = {
                **frames,
                "ward_risk": frames["ward_risk"].join(stated, on=["ward", "date"], how="anti"),
            }
        return {
            **frames,
            **{name: pl.concat([self.frames[name], frames[name]]) for name in frames.keys() & PLAN_TABLES},
        }

    @cached_property
    def missed(self) -> Collection[Pin]:
        """The week's bookings whose time went by with no plan for them."""
        monday = self.commitments.monday
        gone_by = missed_bookings(self.hospital, monday, self.now)
        gone_by += [pin for pin in self.hospital.pins.values() if monday <= pin.date < self.first_open_day]
        return {pin.case_id: pin for pin in gone_by if pin.case_id not in self.cases}.values()

    def rest_of(self, hospital: Hospital) -> Hospital:
        """The hospital with the closed days' rooms shut, and only the bookings that are to come."""
        monday = self.commitments.monday
        shut = dict.fromkeys(days_from(monday, (self.first_open_day - monday).days), ())
        past = self.cases | {pin.case_id for pin in self.missed}
        return replace(
            hospital,
            room_hours={
                room: replace(h, dates={**h.dates, **shut}) for room, h in hospital.room_hours.items()
            },
            pins={case_id: pin for case_id, pin in hospital.pins.items() if case_id not in past},
        )
