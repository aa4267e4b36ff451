"""What the site's published weeks and days mean for the week being planned."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import polars as pl

from orpipe.chain.frames import Frames
from orpipe.domain.clock import days_from, monday_of
from orpipe.domain.entities import Stay
from orpipe.domain.hospital import Hospital
from orpipe.warehouse.connection import Connection, query
from orpipe.warehouse.versions import versioned_rows

ONE_DAY = dt.timedelta(days=1)
ONE_WEEK = dt.timedelta(days=7)


@dataclass(frozen=True, order=True)
class Held:
    """A case that a published period has on this date."""

    date: dt.date
    case_id: str
    ward: str = ""
    stay_days: int = 0


@dataclass(frozen=True)
class Commitments:
    monday: dt.date
    earlier: tuple[Held, ...]
    later: tuple[Held, ...]
    # Cases that a repair added to one of this week's days.
    emergencies: tuple[Held, ...]
    # Days that did not do a case after all. A booking for such a day has lapsed.
    released: tuple[Held, ...]
    # The first day on which each case that this week cancelled or dropped may go.
    not_before: Mapping[str, dt.date]
    # This week's last day that a repair shows to be under way.
    last_repaired: dt.date | None

    def stays(self, hospital: Hospital) -> list[Stay]:
        rebooked = set(self.rebooked(hospital))
        return [
            Stay(held.ward, held.date, held.stay_days, is_in_census=held.date < self.monday)
            for held in (*self.earlier, *self.later)
            if held.ward and held not in rebooked
        ]

    def rebooked(self, hospital: Hospital) -> list[Held]:
        """Cases of other weeks that are now booked in this one. The booking wins."""
        here = {pin.case_id for pin in hospital.pins.values() if monday_of(pin.date) == self.monday}
        return [held for held in (*self.earlier, *self.later) if held.case_id in here]

    def applied_to(self, hospital: Hospital) -> Hospital:
        """With the other weeks' patients in their beds, and without the bookings that have lapsed."""
        lapsed = {(held.case_id, held.date) for held in self.released}
        pins = {case_id: pin for case_id, pin in hospital.pins.items() if (case_id, pin.date) not in lapsed}
        hospital = delayed(replace(hospital, pins=pins), self.not_before)
        return replace(hospital, stays=tuple(self.stays(hospital)))

    def taken(self, hospital: Hospital) -> set[str]:
        held = {held.case_id for held in (*self.earlier, *self.later, *self.emergencies)}
        return held - {held.case_id for held in self.rebooked(hospital)}


def delayed(hospital: Hospital, first_days: Mapping[str, dt.date]) -> Hospital:
    """No case goes before its day in `first_days`, unless it is booked."""
    later = {
        case_id: replace(case, not_before=max(first, case.not_before or first))
        for case_id, first in first_days.items()
        if (case := hospital.cases.get(case_id)) and case_id not in hospital.pins
    }
    return replace(hospital, cases={**hospital.cases, **later})


def read_commitments(connection: Connection, monday: dt.date, validated: Frames) -> Commitments:
    def current(table: str, columns: str, condition: str = "true") -> pl.DataFrame:
        where = f"v.superseded_at IS NULL AND v.scope <> 'audit' AND {condition}"
        return query(connection, f"SELECT {columns} FROM {versioned_rows(table)} WHERE {where}")

    # A week's admissions hold its cases only where the plan stage was off.
    has_no_plan = "v.version NOT IN (SELECT version FROM version_results WHERE table_name = 'weekly_plan')"
    columns = "t.week, t.date, t.case_id, coalesce(t.ward, '') AS ward"
    stays = current(
        "case_details", "t.period AS week, t.case_id, t.stay_days", "t.scope = 'week' AND t.stay_days > 0"
    )
    in_weeks = pl.concat([current("weekly_plan", columns), current("admissions", columns, has_no_plan)])
    in_weeks = in_weeks.join(stays, on=["week", "case_id"], how="left").drop("week").fill_null(0)
    planned = {(row[1], row[0]): Held(*row) for row in in_weeks.iter_rows()}
    is_repair = "v.repaired_at IS NOT NULL AS is_repair"
    in_days = current("daily_schedule", f"t.case_id, t.date, {is_repair}").rows()
    dropped = current("unscheduled", f"t.case_id, t.date, {is_repair}", "t.stage = 'sequence'").rows()

    cancelled = _cancelled(validated)
    held = {(case_id, date): Held(date, case_id) for case_id, date, _ in in_days} | planned
    gone = {(case_id, date) for case_id, date, _ in dropped}
    gone |= {(case_id, date) for case_id, date in held if (case_id, monday_of(date)) in cancelled}
    kept = sorted(item for key, item in held.items() if key not in gone)

    def this_week(rows: Iterable[tuple[str, dt.date, bool]]) -> list[tuple[str, dt.date]]:
        return sorted((c, date) for c, date, repaired in rows if repaired and monday_of(date) == monday)

    repaired_away = dict(this_week(dropped))
    cancelled_here = {case_id: monday + ONE_WEEK for case_id, week in cancelled if week == monday}
    lapsed = {(case_id, date) for case_id, date in gone if date < monday} | set(repaired_away.items())
    lapsed |= {(case_id, date) for case_id in cancelled_here for date in days_from(monday, 7)}
    return Commitments(
        monday,
        earlier=tuple(item for item in kept if item.date < monday),
        later=tuple(item for item in kept if item.date >= monday + ONE_WEEK),
        emergencies=tuple(held[key] for key in this_week(in_days) if key not in planned and key not in gone),
        released=tuple(sorted(Held(date, case_id) for case_id, date in lapsed)),
        not_before={case_id: date + ONE_DAY for case_id, date in repaired_away.items()} | cancelled_here,
        last_repaired=max((date for _, date in this_week([*in_days, *dropped])), default=None),
    )


def _cancelled(validated: Frames) -> set[tuple[str, dt.date]]:
    """A cancellation takes the case out of the week in which it was recorded."""
    if "events" not in validated:
        return set()
    events = validated["events"].filter(kind="cancelled").select("case_id", "at").drop_nulls()
    return {(case_id, monday_of(at.date())) for case_id, at in events.iter_rows()}
