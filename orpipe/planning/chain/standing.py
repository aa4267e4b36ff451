"""What published schedules hold, for the period that is planned around them."""

import datetime as dt
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from orpipe.model.clock import minute_of, moment, monday_of
from orpipe.model.entities import NURSE_DUTIES, Stay
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.scope import rooms_of, work_of
from orpipe.model.rules.beds import stays_of
from orpipe.model.rules.resources import uses_of
from orpipe.model.schedules import Admission, Placement
from orpipe.model.standing import Standing, Use
from orpipe.model.stretches import Busy
from orpipe.planning.chain.frames import (
    Frames,
    read_admissions,
    read_daily_schedule,
    read_roster,
    read_weekly_plan,
    rows_of,
)
from orpipe.planning.occupied import holding

# The tables that say who and what is held when.
TIMETABLE = (
    "admissions",
    "weekly_plan",
    "weekly_staff",
    "daily_schedule",
    "nurse_roster",
    "resource_use",
    "block_plan",
)
# A case earlier than this before a week holds no room, person or resource in it, rest included.
_REACH = dt.timedelta(days=4)


@dataclass(frozen=True)
class Held:
    """A case that a published period has on this date."""

    date: dt.date
    case_id: str
    stays: tuple[Stay, ...] = ()
    # An emergency that an earlier day put off to this date.
    is_put_off: bool = False

    @property
    def key(self) -> tuple[str, dt.date]:
        return self.case_id, self.date


def around(
    hospital: Hospital,
    held: Collection[Held],
    published: Frames,
    start: dt.date,
    now: dt.datetime | None = None,
    is_day: bool = False,
    given: Mapping[str, dt.date] | None = None,
    census_at: dt.datetime | None = None,
) -> Hospital:
    """The hospital with what these cases hold, for the week or day from `start`.

    Their times come from `published`: a day's schedule and roster where it has them, else the week's.
    `given` is as in `Standing`. A census has counted the patients who came in before `census_at`, which
    is by default the start of the week.
    """
    monday = monday_of(start)
    keys = {item.key for item in held if item.date >= monday - _REACH}
    planned = {key: p for p in read_weekly_plan(published) if (key := (p.case_id, p.date)) in keys}
    scheduled = {key: p for p in read_daily_schedule(published) if (key := (p.case_id, p.date)) in keys}
    admitted = {key: a for a in read_admissions(published) if (key := (a.case_id, a.date)) in keys}
    rostered = {row["date"] for row in rows_of(published, "nurse_roster")}
    crewed = [p if p.date in rostered else _with_nurses(p, planned.get(key)) for key, p in scheduled.items()]
    people = [
        *work_of(p for key, p in planned.items() if key not in scheduled),
        *work_of(crewed, is_day),
        *(busy for busy in _stints(published) if (busy.case_id, busy.date) in keys),
    ]
    timed = planned | scheduled
    standing = Standing(
        now,
        {item.case_id: item.date for item in sorted(held, key=lambda item: item.key)},
        tuple(rooms_of(timed.values())),
        tuple(people),
        tuple(_uses(hospital, (admitted | timed).values(), published)),
        given,
        frozenset(item.case_id for item in held if item.is_put_off),
    )
    census_at = census_at or moment(monday, 0)

    def has_come_in(item: Held) -> bool:
        p = timed.get(item.key)
        is_in_theatre = p is not None and p.room_in < minute_of(p.date, census_at)
        return is_in_theatre or min(stay.date for stay in item.stays) < census_at.date()

    stays = (
        replace(stay, is_in_census=has_come_in(item), case_id=item.case_id)
        for item in held
        for stay in item.stays
    )
    return replace(hospital, standing=standing, stays=(*hospital.stays, *stays))


def with_cases(hospital: Hospital, done: Sequence[Admission | Placement], monday: dt.date) -> Hospital:
    """With all that these cases to come hold, beds included, for the weeks from that Monday."""
    near = [item for item in done if item.date >= monday - _REACH]
    was = holding(hospital, [item for item in near if isinstance(item, Placement)]).standing
    uses = uses_of(hospital, [item for item in near if isinstance(item, Admission)])
    dates = {**was.dates, **{item.case_id: item.date for item in done}}
    stays = (
        replace(stay, is_in_census=False, case_id=held.case_id)
        for held in held_by(hospital, done)
        for stay in held.stays
    )
    standing = replace(was, dates=dates, uses=(*was.uses, *uses))
    return replace(hospital, standing=standing, stays=(*hospital.stays, *stays))


def owing(hospital: Hospital, lost: Mapping[str, dt.date], days: int) -> Hospital:
    """With each of these patients due within so many days of the date that they lost."""
    sooner = {
        case_id: replace(case, due_by=min(case.due_by or dt.date.max, date + dt.timedelta(days=days)))
        for case_id, date in lost.items()
        if (case := hospital.cases.get(case_id))
    }
    return replace(hospital, cases={**hospital.cases, **sooner}) if sooner else hospital


def held_by(hospital: Hospital, done: Iterable[Admission | Placement]) -> list[Held]:
    """With the stays that the inputs give, for tables that were never published."""
    return [
        Held(a.date, a.case_id, tuple(stays_of(case, a.date, a.ward, a.icu)) if case else ())
        for a in done
        for case in [hospital.cases.get(a.case_id)]
    ]


def _with_nurses(p: Placement, planned: Placement | None) -> Placement:
    nurses = (member for member in planned.crew if member.duty in NURSE_DUTIES) if planned else ()
    return replace(p, crew=(*p.crew, *nurses))


def _stints(published: Frames) -> Iterator[Busy]:
    for row, stint in zip(rows_of(published, "nurse_roster"), read_roster(published), strict=True):
        if stint.case_id:
            yield Busy(stint.staff_id, stint.case_id, row["date"], stint.start, stint.end)


def _uses(hospital: Hospital, done: Collection[Admission | Placement], published: Frames) -> Iterator[Use]:
    """By the inputs or, for a case that has left the list, as published."""
    yield from uses_of(hospital, [item for item in done if item.case_id in hospital.cases])
    gone = {(item.case_id, item.date) for item in done if item.case_id not in hospital.cases}
    rows = [row for row in rows_of(published, "resource_use") if (row["case_id"], row["date"]) in gone]
    in_days = {row["case_id"] for row in rows if row["scope"] == "day"}
    for row in rows:
        if row["scope"] == "day" or row["case_id"] not in in_days:
            start, end = (row[at] and minute_of(row["date"], row[at]) for at in ("starts_at", "ends_at"))
            yield Use(row["resource"], row["case_id"], row["date"], start or 0, end or 0, row["units"])
