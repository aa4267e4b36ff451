"""What the site's published weeks and days, and its cancellations, mean for one week."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from orpipe.chain.frames import Frames
from orpipe.chain.standing import TIMETABLE, Held
from orpipe.domain.clock import days_from, monday_of
from orpipe.domain.hospital import Hospital
from orpipe.rules.beds import STAY_COLUMNS, published_stays
from orpipe.warehouse.connection import Connection, query
from orpipe.warehouse.versions import current_frames, versioned_rows

ONE_DAY = dt.timedelta(days=1)
ONE_WEEK = dt.timedelta(days=7)
CaseDay = tuple[str, dt.date]


@dataclass(frozen=True)
class Commitments:
    monday: dt.date
    earlier: tuple[Held, ...]
    later: tuple[Held, ...]
    within: tuple[Held, ...]
    # The published tables of this week and those beside it.
    timetable: Frames
    # Cases that a repair added to one of this week's days.
    emergencies: tuple[Held, ...]
    # Days that did not do a case after all. A booking for such a day has lapsed.
    released: frozenset[CaseDay]
    # The cases that are cancelled for this week, and the day on which that was recorded.
    cancelled: Mapping[str, dt.date]
    # This week's last day that a repair shows to be under way.
    last_repaired: dt.date | None

    def elsewhere(self, hospital: Hospital) -> list[Held]:
        rebooked = set(self.rebooked(hospital))
        return [held for held in (*self.earlier, *self.later) if held not in rebooked]

    def rebooked(self, hospital: Hospital) -> list[Held]:
        """Cases of other weeks that are now booked in this one. The booking wins."""
        here = {pin.case_id for pin in hospital.pins.values() if monday_of(pin.date) == self.monday}
        return [held for held in (*self.earlier, *self.later) if held.case_id in here]

    def without_lapsed_pins(self, hospital: Hospital, but_on: dt.date | None = None) -> Hospital:
        pins = {
            c: p for c, p in hospital.pins.items() if p.date == but_on or (c, p.date) not in self.released
        }
        return replace(hospital, pins=pins)

    def applied_to(self, hospital: Hospital) -> Hospital:
        hospital = self.without_lapsed_pins(hospital)
        # An emergency is done. A booking for the day that it was once meant for must not bring it back.
        done = {held.case_id for held in self.emergencies}
        pins = {case_id: pin for case_id, pin in hospital.pins.items() if case_id not in done}
        return replace(hospital, pins=pins)

    def taken(self, hospital: Hospital) -> set[str]:
        held = {held.case_id for held in (*self.earlier, *self.later, *self.emergencies)}
        return held - {held.case_id for held in self.rebooked(hospital)}


def read_commitments(connection: Connection, monday: dt.date, validated: Frames) -> Commitments:
    planned = _planned(connection)
    columns = "t.case_id, t.date, v.repaired_at IS NOT NULL AS is_repair"
    in_days = _current(connection, "daily_schedule", columns).rows()
    dropped = _current(connection, "unscheduled", columns, "t.stage = 'sequence'").rows()
    cancelled = _cancelled(connection, validated)

    scheduled = _held(connection, "daily_schedule")
    held = planned | {key: item for key, item in scheduled.items() if item.stays or key not in planned}
    gone = {(case_id, date) for case_id, date, _ in dropped}
    gone |= {(case_id, date) for case_id, week in cancelled for date in days_from(week, 7)}
    kept = [held[key] for key in sorted(held.keys() - gone)]

    def repaired_here(rows: Iterable[tuple[str, dt.date, bool]]) -> list[CaseDay]:
        return sorted((c, date) for c, date, is_repair in rows if is_repair and monday_of(date) == monday)

    cancelled_here = {case_id: day for (case_id, week), day in sorted(cancelled.items()) if week == monday}
    # Within the week, a day that merely could not fit a case goes on being asked for it.
    released = {
        (c, date) for c, date in gone if date < monday or (c in cancelled_here and date < monday + ONE_WEEK)
    }
    return Commitments(
        monday,
        earlier=tuple(item for item in kept if item.date < monday),
        later=tuple(item for item in kept if item.date >= monday + ONE_WEEK),
        within=tuple(item for item in kept if monday_of(item.date) == monday),
        timetable=current_frames(connection, TIMETABLE, monday - ONE_WEEK, monday + ONE_WEEK + ONE_DAY * 2),
        emergencies=tuple(
            held[key] for key in repaired_here(in_days) if key not in planned and key not in gone
        ),
        released=frozenset(released | set(repaired_here(dropped))),
        cancelled=cancelled_here,
        last_repaired=max((date for _, date in repaired_here([*in_days, *dropped])), default=None),
    )


def _current(connection: Connection, table: str, columns: str, condition: str = "true") -> pl.DataFrame:
    where = f"v.superseded_at IS NULL AND v.scope IN ('week', 'day') AND {condition}"
    return query(connection, f"SELECT {columns} FROM {versioned_rows(table)} WHERE {where}")


def _planned(connection: Connection) -> dict[CaseDay, Held]:
    """By each week's plan or, where the plan stage was off, by its admissions too."""
    has_no_plan = """v.version NOT IN
        (SELECT version FROM version_results JOIN results USING (result_id) WHERE step = 'plan')"""
    return _held(connection, "admissions", has_no_plan) | _held(connection, "weekly_plan")


def _held(connection: Connection, table: str, condition: str = "true") -> dict[CaseDay, Held]:
    cases = _current(connection, table, "v.version, t.case_id, t.date, t.ward, t.icu", condition)
    details = _current(connection, "case_details", f"v.version, t.case_id, {', '.join(STAY_COLUMNS)}")
    return {
        (row["case_id"], row["date"]): Held(
            row["date"], row["case_id"], tuple(published_stays(row, row["date"], row["ward"], row["icu"]))
        )
        for row in cases.join(details, ["version", "case_id"], "left").iter_rows(named=True)
    }


def _cancelled(connection: Connection, validated: Frames) -> dict[CaseDay, dt.date]:
    """The day of each cancellation, by the case and the week that it takes the case out of.

    That is its own week, unless the case was by then planned only for a later one. Every version counts,
    so that the event stays tied to that week when the case has been planned again.
    """
    events = (
        validated["events"].filter(kind="cancelled").drop_nulls("case_id") if "events" in validated else None
    )
    if events is None or events.is_empty():
        return {}
    ever: dict[str, list[tuple[dt.date, dt.datetime]]] = defaultdict(list)
    for table in ("admissions", "weekly_plan", "daily_schedule"):
        sql = f"""SELECT t.case_id, t.date, min(v.published_at)
            FROM {versioned_rows(table)} WHERE t.case_id IN ? GROUP BY ALL"""
        for case_id, date, since in connection.execute(sql, [events["case_id"].to_list()]).fetchall():
            ever[case_id].append((monday_of(date), since))
    cancelled = {}
    for case_id, at in events.select("case_id", "at").sort("at", descending=True).iter_rows():
        own = monday_of(at.date())
        weeks = [week for week, since in ever[case_id] if week == own or (week > own and since <= at)]
        cancelled[case_id, min(weeks, default=own)] = at.date()
    return cancelled
