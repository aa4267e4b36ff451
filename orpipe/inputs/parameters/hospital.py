"""Derives the Hospital from the validated input tables."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from itertools import pairwise
from typing import Any

import polars as pl

from orpipe.inputs.parameters.calendars import absences, calendars, past_midnight
from orpipe.inputs.parameters.resources import needs, resource_hours
from orpipe.model.calendar import Calendar, SiteCalendar
from orpipe.model.clock import minute_at
from orpipe.model.entities import Case, Demand, Person, Pin, Session, Shift, Stay, WardDay, duties_of
from orpipe.model.hospital import Hospital
from orpipe.model.hours import BlockHours
from orpipe.model.settings import Settings
from orpipe.model.tables.inputs import INPUT_TABLES, NAMING_SURGEONS
from orpipe.model.tables.schema import SHOWN, SOURCE_ROW, WEEKDAYS, Row


def derive_hospital(
    tables: Mapping[str, pl.DataFrame],
    stays: Iterable[Stay] = (),
    bookings_file: str = "bookings",
    settings: Settings | None = None,
    on_hold: Mapping[str, str] | None = None,
) -> Hospital:
    """Builds the Hospital that the stages plan for.

    An absent table counts as empty. A proposal with no surgery time is listed in `untimed`, not in `cases`.
    """
    settings = settings or Settings()
    frames = {
        name: table.with_defaults(tables.get(name, table.frame()))
        for name, table in INPUT_TABLES.items()
        if name not in ("history", "events")
    }
    times: dict[str, dict[str, int]] = defaultdict(dict)
    for row in frames["surgeon_times"].iter_rows(named=True):
        times[row["procedure"]][row["surgeon_id"]] = row["surgery_minutes"]
    affinities = frames["affinities"].select("surgeon_id", "nurse_id", "score")
    site = SiteCalendar(**dict(settings.calendar))
    # Holidays close the rooms. Whatever else recurs is there if a dated row opens one.
    cycle = replace(site, holidays=None, closed=())
    return Hospital(
        cases=_cases(frames["proposals"], settings.booking.notice_days),
        people=_people(frames),
        roles=frozenset(frames["staff"]["role"]),
        pins=_pins(frames["bookings"], bookings_file),
        room_hours=calendars(past_midnight(frames["rooms"], "open", "close"), "room_id", _sessions, site),
        block_hours=calendars(past_midnight(frames["blocks"], "start", "end"), "room_id", _blocks, cycle),
        working_hours=calendars(
            past_midnight(frames["availability"], "start", "end"), "staff_id", _shifts, cycle
        ),
        ward_beds=_ward_beds(frames["beds"], cycle),
        ward_specialties=_ward_specialties(frames["beds"]),
        surgeon_times=dict(times),
        affinities={(surgeon, nurse): score for surgeon, nurse, score in affinities.iter_rows()},
        stays=tuple(stays),
        icu_wards=frozenset(frames["beds"].filter(kind="icu")["ward"]),
        resource_hours=resource_hours(frames["resources"], cycle),
        absences=absences(frames["absences"]),
        resource_needs=needs(frames["needs"]),
        pairings={
            pair: score
            for one, other, score in frames["pairings"].select("staff_id", "other_id", "score").iter_rows()
            for pair in ((one, other), (other, one))
        },
        case_demand=_demand(frames["case_demand"]),
        on_hold=on_hold or {},
        list_owners=_list_owners(frames["blocks"]),
        shown=_shown(frames["proposals"]),
        own_roles=settings.roles,
        release_days=settings.booking.release_days,
        untimed=frozenset(frames["proposals"].filter(pl.col("surgery_minutes").is_null())["case_id"]),
    )


def _cases(proposals: pl.DataFrame, notice_days: int) -> dict[str, Case]:
    timed = proposals.drop_nulls("surgery_minutes").with_columns(pl.col("notice_days").fill_null(notice_days))
    columns = (timed[field.name] for field in fields(Case))
    cells = (map(tuple, c.to_list()) if c.dtype.is_nested() else c.to_list() for c in columns)
    return {case.case_id: _with_real_request(case) for case in map(Case, *cells)}


def _with_real_request(case: Case) -> Case:
    if case.requested_date is None or case.requested_start is None:
        return case
    return replace(case, requested_start=minute_at(case.requested_date, case.requested_start))


def _people(frames: Mapping[str, pl.DataFrame]) -> dict[str, Person]:
    staff = frames["staff"].select(list(INPUT_TABLES["staff"].schema))
    people = {row["staff_id"]: Person(**row) for row in staff.iter_rows(named=True)}
    named = pl.concat([frames[name]["surgeon_id"] for name in NAMING_SURGEONS])
    for surgeon_id in named.drop_nulls().unique(maintain_order=True):
        people.setdefault(surgeon_id, Person(surgeon_id, "surgeon"))
    skills: dict[str, dict[tuple[str, str], int]] = defaultdict(dict)
    for row in frames["skills"].filter(pl.col("staff_id").is_in(list(people))).iter_rows(named=True):
        levels, role = skills[row["staff_id"]], people[row["staff_id"]].role
        for duty in (row["duty"],) if row["duty"] else duties_of(role):
            levels[row["specialty"], duty] = max(row["level"], levels.get((row["specialty"], duty), 0))
    return {staff_id: replace(person, skills=skills.get(staff_id)) for staff_id, person in people.items()}


def _list_owners(blocks: pl.DataFrame) -> dict[str, list[str | None]]:
    owners = pl.col("surgeon_id").unique().sort(nulls_last=True)
    return dict(blocks.drop_nulls("start").group_by("specialty").agg(owners).iter_rows())


def _shown(proposals: pl.DataFrame) -> dict[str, str]:
    return dict(proposals["case_id", SHOWN].drop_nulls().iter_rows()) if SHOWN in proposals.columns else {}


def _pins(bookings: pl.DataFrame, file: str) -> dict[str, Pin]:
    return {
        row["case_id"]: Pin(
            row["case_id"],
            row["date"],
            None if row["start"] is None else minute_at(row["date"], row["start"]),
            row["room_id"],
            tuple(row["staff"]),
            row.get("file") or file,
            row.get(SOURCE_ROW),
        )
        for row in bookings.iter_rows(named=True)
    }


def _demand(frame: pl.DataFrame) -> dict[tuple[str, str, str], tuple[Demand, ...]]:
    parts: dict[tuple[str, str, str], list[Demand]] = defaultdict(list)
    for row in frame.sort("from_minute").iter_rows(named=True):
        by = "case_id" if row["case_id"] else "procedure"
        parts[by, row[by], row["duty"]].append(Demand(row["from_minute"], row["to_minute"], row["people"]))
    return {key: tuple(found) for key, found in parts.items()}


def _ward_specialties(beds: pl.DataFrame) -> dict[str, frozenset[str]]:
    """A ward takes what any of its rows lists, so a dated row need not repeat the list."""
    taken: dict[str, frozenset[str]] = {}
    for ward, specialties in beds.select("ward", "specialties").iter_rows():
        taken[ward] = taken.get(ward, frozenset()) | frozenset(specialties)
    return taken


def _ward_beds(beds: pl.DataFrame, site: SiteCalendar) -> dict[str, Calendar[WardDay]]:
    def ward_day(rows: list[Row]) -> WardDay:
        return WardDay(rows[0]["beds"], rows[0]["occupied"] or 0, rows[0]["is_census"])

    def with_usual_patients(given: Calendar[WardDay]) -> Calendar[WardDay]:
        """A dated row that counts nobody leaves the weekday's `occupied` in force."""
        weekly = replace(given, dates={})
        usual = {
            date: replace(row, occupied=weekday.occupied)
            for date, row in given.dates.items()
            if not row.is_census and (weekday := weekly.on(date))
        }
        return replace(given, dates={**given.dates, **usual})

    is_census = pl.col("occupied").is_not_null() & ~pl.col("day").is_in(WEEKDAYS)
    found = calendars(beds.with_columns(is_census=is_census), "ward", ward_day, site)
    return {ward: with_usual_patients(given) for ward, given in found.items()}


def _with_hours(rows: Sequence[Row], start: str) -> list[Row]:
    """A day's rows in order of start. One row with no hours closes the whole day."""
    return [] if any(row[start] is None for row in rows) else sorted(rows, key=lambda row: row[start])


def _sessions(rows: list[Row]) -> tuple[Session, ...]:
    sessions: list[Session] = []
    for row in _with_hours(rows, "open"):
        session = Session.of_row(row)
        if sessions and sessions[-1].joins(session):
            session = sessions.pop().joined(session)
        sessions.append(session)
    return _until_the_next(sessions, "open", "close")


def _shifts(rows: list[Row]) -> tuple[Shift, ...]:
    shifts: list[Shift] = []
    for row in _with_hours(rows, "start"):
        shift = Shift(row["start"], row["end"], row["overtime_minutes"], row["break_minutes"])
        if shifts and shifts[-1].end >= shift.start:
            last = shifts.pop()
            pause = max(last.break_minutes, shift.break_minutes)
            shift = replace(max(last, shift, key=lambda s: s.end), start=last.start, break_minutes=pause)
        shifts.append(shift)
    return _until_the_next(shifts, "start", "end")


def _until_the_next(stretches: list[Any], start: str, end: str) -> tuple[Any, ...]:
    """Caps each session's or shift's overtime at the start of the day's next one."""
    capped = [
        replace(this, overtime=max(0, min(this.overtime, getattr(following, start) - getattr(this, end))))
        for this, following in pairwise(stretches)
    ]
    return (*capped, *stretches[-1:])


def _blocks(rows: list[Row]) -> tuple[BlockHours, ...]:
    return tuple(
        (row["start"], row["end"], (row["specialty"], row["surgeon_id"], tuple(row["staff"])))
        for row in _with_hours(rows, "start")
    )
