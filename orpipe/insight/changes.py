"""Changes that a manager could make to the inputs, each with its wording and its size."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from orpipe.domain.calendar import Calendar
from orpipe.domain.clock import clock_text, day_text
from orpipe.domain.entities import Case, Duty, Person, Role, Session, Shift
from orpipe.domain.hospital import Hospital

T = TypeVar("T")

# Sizes are in minutes of somebody's or some room's time. These stand for changes that have none.
BED_DAY = 60
RULE_WAIVED = 600
NEW_PERSON = 480


@dataclass(frozen=True)
class Change:
    text: str
    size: int
    apply: Callable[[Hospital], Hospital]


def _on(
    calendars: Mapping[str, Calendar[T]], owner: str, days: Mapping[dt.date, T]
) -> dict[str, Calendar[T]]:
    calendar = calendars.get(owner, Calendar())
    return {**calendars, owner: replace(calendar, dates={**calendar.dates, **days})}


def _with_session(
    hospital: Hospital, date: dt.date, old: Session, change: Callable[[Session], Session]
) -> Hospital:
    sessions = tuple(
        change(s) if s.open == old.open else s for s in hospital.room_hours[old.room_id].on(date) or ()
    )
    return replace(hospital, room_hours=_on(hospital.room_hours, old.room_id, {date: sessions}))


def _with_person(hospital: Hospital, staff_id: str, change: Callable[[Person], Person]) -> Hospital:
    return replace(hospital, people={**hospital.people, staff_id: change(hospital.people[staff_id])})


def later_closing(date: dt.date, session: Session, close: int) -> Change:
    minutes = close - session.close
    return Change(
        f"{session.room_id} open {minutes} minutes longer on {day_text(date)}, until {clock_text(close)}",
        minutes,
        lambda hospital: _with_session(
            hospital, date, session, lambda s: replace(s, close=close, overtime=0)
        ),
    )


def fitting(date: dt.date, session: Session, specialty: str) -> Change:
    fitted = session.specialties | {specialty}
    return Change(
        f"{session.room_id} fitted for {specialty} on {day_text(date)}",
        RULE_WAIVED,
        lambda hospital: _with_session(hospital, date, session, lambda s: replace(s, specialties=fitted)),
    )


def more_beds(ward: str, lacking: Mapping[dt.date, int]) -> Change:
    def apply(hospital: Hospital) -> Hospital:
        # A dated row is a census, so it must hold the patients that earlier weeks carry over.
        stays = tuple(stay for stay in hospital.stays if stay.is_in_census)
        now = {date: replace(hospital, stays=stays).ward_day(ward, date) for date in lacking}
        days = {date: replace(day, beds=(day.beds or 0) + lacking[date]) for date, day in now.items()}
        return replace(hospital, ward_beds=_on(hospital.ward_beds, ward, days))

    most = max(lacking.values())
    beds = "one more bed" if most == 1 else f"up to {most} more beds"
    days = listed([f"{date:%A} {date}" for date in lacking])
    return Change(f"{beds} in ward {ward} on {days}", BED_DAY * sum(lacking.values()), apply)


def ward_taking(ward: str, specialty: str) -> Change:
    def apply(hospital: Hospital) -> Hospital:
        taken = hospital.ward_specialties
        return replace(hospital, ward_specialties={**taken, ward: taken[ward] | {specialty}})

    return Change(f"ward {ward} taking {specialty}", RULE_WAIVED, apply)


def longer_shift(staff_id: str, date: dt.date, shifts: Sequence[Shift], start: int, end: int) -> Change:
    """Stretches the day's shifts into one that holds these minutes."""
    first, last = min([start, *(s.start for s in shifts)]), max([end, *(s.end for s in shifts)])
    added = last - first - sum(s.end - s.start for s in shifts)
    hours = f"from {clock_text(first)} to {clock_text(last)} on {day_text(date)}"
    return Change(
        f"{staff_id} working {hours}, which is {added} minutes more",
        added + (0 if shifts else NEW_PERSON // 2),
        lambda h: replace(h, working_hours=_on(h.working_hours, staff_id, {date: (Shift(first, last),)})),
    )


def higher_limit(person: Person, limit: str, needed: int) -> Change:
    was = getattr(person, limit)
    return Change(
        f"{person.staff_id}'s {limit} raised from {was} to {needed}",
        (needed - was) * (60 if limit == "max_day_cases" else 1),
        lambda hospital: _with_person(hospital, person.staff_id, lambda p: replace(p, **{limit: needed})),  # type: ignore[arg-type]
    )


def qualifying(person: Person, case: Case) -> Change:
    skills = {**(person.skills or {}), (case.specialty, "surgeon"): case.complexity}
    return Change(
        f"{person.staff_id} qualified for {case.specialty} at level {case.complexity}",
        RULE_WAIVED,
        lambda hospital: _with_person(hospital, person.staff_id, lambda p: replace(p, skills=skills)),
    )


def extra_person(case: Case, duty: Duty, date: dt.date, start: int, end: int) -> Change:
    role: Role = "anaesthetist" if duty == "anaesthetist" else "nurse"

    def apply(hospital: Hospital) -> Hospital:
        staff_id = f"extra {duty} {len(hospital.people)}"
        person = Person(staff_id, role, skills={(case.specialty, duty): case.complexity})
        hours = _on(hospital.working_hours, staff_id, {date: (Shift(start, end),)})
        return replace(hospital, people={**hospital.people, staff_id: person}, working_hours=hours)

    when = f"from {clock_text(start)} to {clock_text(end)} on {day_text(date)}"
    return Change(f"one more {duty} for {case.specialty} {when}", NEW_PERSON + end - start, apply)


def earlier_start(case: Case, date: dt.date) -> Change:
    days = ((case.not_before or date) - date).days
    return Change(
        f"its not_before brought forward to {day_text(date)}",
        RULE_WAIVED + days,
        lambda h: replace(
            h, cases={**h.cases, case.case_id: replace(h.cases[case.case_id], not_before=date)}
        ),
    )


def listed(items: Sequence[str]) -> str:
    return items[0] if len(items) == 1 else f"{', '.join(items[:-1])} and {items[-1]}"
