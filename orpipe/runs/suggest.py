"""`orpipe suggest`: the best days that a case can have with nobody moved. It changes nothing."""

import datetime as dt
import difflib
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice

from orpipe.errors import InputError
from orpipe.model.clock import day_text, days_from, monday_of
from orpipe.model.entities import Case, Pin
from orpipe.model.hospital import Hospital
from orpipe.model.schedules import Placement
from orpipe.planning.chain.booking import with_booking
from orpipe.planning.chain.frames import Frames, read_admissions, rows_of
from orpipe.planning.chain.parameters import derive_parameters
from orpipe.planning.chain.standing import around
from orpipe.planning.offers.days import WEEKS_SOUGHT, FreeDays, without_notice
from orpipe.runs.commitments import Commitments, read_commitments
from orpipe.runs.inputs.glance import glance
from orpipe.runs.inputs.verdict import last_verdict
from orpipe.runs.job import Job
from orpipe.runs.moves import moves_in_force, with_moves
from orpipe.runs.past import done_already
from orpipe.solvers.week.due import deadline
from orpipe.store.connection import warehouse
from orpipe.store.versions import current_frames, supposing

OFFERED = 3


@dataclass(frozen=True)
class Suggestions:
    """The days that can be offered to one patient, best first."""

    case: Case
    # For each day, a place that shows that it would do. A run chooses the time and the crew.
    places: list[Placement]
    # The date that it has now, which is not among them.
    has: dt.date | None
    # Why there are no more, if there are too few.
    shortfall: str | None


def suggestions(job: Job, case_id: str, near: dt.date | None = None) -> Suggestions:
    """Finds the earliest days that the case can have, led by its requested day if that is free.

    With `near`, it finds the nearest to that date, and needs no notice. It sees `job.pending` as published.
    The case's own place and booking count as free.
    """
    now, found = job.now(), glance(job)
    monday, others, tables = monday_of(now.date()), None, found.tables
    held: Frames = {}
    if job.site.warehouse.exists():
        with warehouse(job.site) as connection, supposing(connection, job.pending, now):
            if last_verdict(connection):
                held = current_frames(connection, ["held_time", "held_beds"], monday)
                tables = with_moves(tables, moves_in_force(connection, job.moves))
                others = read_commitments(
                    connection, monday, tables, now, job.settings.booking.rebook_days, weeks_on=WEEKS_SOUGHT
                )
    parameters = derive_parameters(tables, job.settings, monday, holds=found.holds)
    hospital = parameters.hospital()
    hospital = others.applied_to(hospital) if others else hospital
    if left_out := parameters.unusable.get(case_id):
        raise InputError(f"{case_id} can have no date. {left_out.detail}")
    case = _case(hospital, case_id)
    case = without_notice(case) if near else case
    pin = hospital.pins.get(case_id)
    has = pin.date if pin else others.given.get(case_id) if others else None
    hospital = _around_the_others(hospital, case, others, now)
    barred = {has, *(_closed_days(others, case_id) if others else ())}

    def free_days(around_it: Hospital) -> FreeDays:
        return FreeDays(around_it, case, [hospital.cases[c] for c in hospital.pins], job.settings.week_pause)

    def best(days: FreeDays) -> list[Placement]:
        return best_of(
            (p for p in days.since(monday) if p.date not in barred), near or case.requested_date, bool(near)
        )

    days, last = free_days(hospital), deadline(case) or dt.date.max
    # Held time is for a patient who would otherwise be late, or whom a person is moving.
    is_held = bool(rows_of(held, "held_time")) and not near
    places = best(free_days(with_booking(hospital, held)) if is_held else days)
    if is_held and (len(places) < OFFERED or places[-1].date > last):
        places = min(places, best(days), key=lambda found: _lateness(found, last))
    shortfall = None
    if len(places) < OFFERED:
        obstacle = None if places else days.obstacle(now.date())
        within = f"up to {day_text(case.not_after)}, its last" if case.not_after else "in the next year"
        shortfall = f"No {'other ' * bool(places)}day {within} has a place for it."
        if obstacle:  # With a last day, the obstacle may bar only the days up to it.
            is_whole_cause = not case.not_after or obstacle.reason == "not_after"
            shortfall = obstacle.detail if is_whole_cause else f"{shortfall} {obstacle.detail}"
    return Suggestions(case, places, has if has and has >= now.date() else None, shortfall)


def _lateness(places: list[Placement], last: dt.date) -> list[float]:
    """The days by which each offer is late, least first. One that is missing is the worst."""
    days = sorted(max(0, (p.date - last).days) for p in places)
    return [*days, *[math.inf] * (OFFERED - len(days))]


def _closed_days(others: Commitments, case_id: str) -> set[dt.date]:
    """The days for which a run would pass over the case's booking.

    They are those that the case is cancelled for, and this week's up to the last that was repaired.
    """
    repaired = [(date - others.monday).days + 1 for date, at in others.days.items() if at]
    lost = (date for each, date in others.undone if each == case_id)
    return {*lost, *days_from(others.monday, max(repaired, default=0))}


def _case(hospital: Hospital, case_id: str) -> Case:
    if case_id not in hospital.cases:
        nearest = difflib.get_close_matches(case_id, hospital.cases, n=1)
        hint = f"Did you mean {nearest[0]}?" if nearest else "Export the list again, if it is new."
        raise InputError(f"No case {case_id} is on the waiting list. {hint}")
    if case_id in hospital.on_hold:
        raise InputError(f"{case_id} is on hold, and can have no new date. {hospital.on_hold[case_id]}")
    if case_id in hospital.finished:
        raise InputError(
            f"{case_id} needs no date. {done_already(case_id, hospital.finished[case_id]).detail}"
        )
    return hospital.cases[case_id]


def _around_the_others(
    hospital: Hospital, case: Case, others: Commitments | None, now: dt.datetime
) -> Hospital:
    """The hospital with what the other cases hold.

    Its pins are the cases with a day and no published time.
    """
    own, today = case.case_id, now.date()
    pins = {c: p for c, p in hospital.pins.items() if c != own and c in hospital.cases and p.date >= today}
    hospital = replace(hospital, cases={**hospital.cases, own: case})
    if others is None:
        return around(replace(hospital, pins=pins), (), {}, today, now, given={}, census_at=now)
    # A booking for another day takes a case out of its published place.
    held = [
        h
        for h in (*others.elsewhere, *others.within)
        if h.case_id != own and (h.case_id not in pins or pins[h.case_id].date == h.date)
    ]
    tables = ("weekly_plan", "daily_schedule")
    timed = {key for name in tables for key in others.timetable[name].select("case_id", "date").iter_rows()}
    untimed = {h.key for h in held if h.key not in timed and h.case_id in hospital.cases and h.date > today}
    pins = {c: pin for c, pin in pins.items() if (c, pin.date) not in timed} | {
        a.case_id: Pin(a.case_id, a.date, None, a.room_id, (), "admissions", None)
        for a in read_admissions(others.timetable)
        if (a.case_id, a.date) in untimed and a.case_id not in pins
    }
    hospital = with_booking(replace(hospital, pins=pins), others.timetable)
    held = [h for h in held if h.case_id not in pins]
    return around(hospital, held, others.timetable, today, now, given={}, census_at=now)


def best_of(places: Iterator[Placement], wanted: dt.date | None, is_nearest: bool) -> list[Placement]:
    """Picks the places to offer, from places in date order.

    They are the earliest, led by the `wanted` day, or with `is_nearest` the nearest to that day.
    """
    if wanted is None:
        return list(islice(places, OFFERED))
    seen: list[Placement] = []
    for p in places:
        seen.append(p)
        if len(seen) >= OFFERED and seen[-OFFERED if is_nearest else -1].date >= wanted:
            break
    return sorted(seen, key=lambda p: abs((p.date - wanted).days) if is_nearest else p.date != wanted)[
        :OFFERED
    ]
