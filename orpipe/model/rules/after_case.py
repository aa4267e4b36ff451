"""A case waits for another, and some days more. Validation holds a case whose other is unknown."""

import datetime as dt
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import polars as pl

from orpipe.model.clock import (
    absolute,
    day_text,
)
from orpipe.model.entities import Case
from orpipe.model.hospital import Hospital
from orpipe.model.primitives.kinds import (
    After,
    Eligibility,
    Rule,
    Why,
)
from orpipe.model.primitives.scope import Schedule, Scope
from orpipe.model.schedules import LeftOut
from orpipe.model.tables.inputs import PROPOSALS
from orpipe.model.violations import Violation


def primitives(scope: Scope) -> Iterator[After | Eligibility]:
    """Orders two linked cases if both are being planned.

    Otherwise the other's date limits the one that is.
    """
    hospital, dates = scope.hospital, _dates(scope.hospital)
    here = {case.case_id for case in scope.cases}
    for case in hospital.cases.values():
        if not (before := case.after_case):
            continue
        gap = dt.timedelta(days=case.after_days)
        why = Why("after_case", "after_case", f"It must go {_words(case)}.")
        if case.case_id not in here:
            if before in here and case.case_id in dates:
                detail = f"{case.case_id}, on {day_text(dates[case.case_id])}, must go {_words(case)}."
                last = dates[case.case_id] - gap
                yield Eligibility(replace(why, detail=detail), before, last_day=last)
        elif before in here:
            yield After(why, case.case_id, before, case.after_days)
        elif before in dates:
            why = replace(why, detail=f"It must go {_words(case)}, which is on {day_text(dates[before])}.")
            yield Eligibility(why, case.case_id, first_day=dates[before] + gap)
            for busy in (busy for busy in hospital.standing.rooms if busy.case_id == before):
                for date in scope.dates:
                    out = absolute(busy.date, busy.end) - absolute(date, 0)
                    yield Eligibility(why, case.case_id, earliest=out, on=date)
        elif hospital.is_to_be_done(before):
            why = replace(why, detail=f"It must go {_words(case)}, which has no date yet.")
            yield Eligibility(why, case.case_id, first_day=dt.date.max)


def check(schedule: Schedule) -> Iterator[Violation]:
    """Finds each case that goes too soon after the one that it follows, or while that one has no date."""
    hospital, own = schedule.hospital, {item.case_id: item.date for item in schedule.done}
    dates = _dates(hospital) | own
    times = {
        busy.case_id: (absolute(busy.date, busy.start), absolute(busy.date, busy.end))
        for busy in hospital.standing.rooms
    } | {p.case_id: (absolute(p.date, p.room_in), absolute(p.date, p.room_out)) for p in schedule.placements}
    for case_id, date in dates.items():
        case = hospital.cases.get(case_id)
        if not case or not (before := case.after_case) or not own.keys() & {case_id, before}:
            continue
        if before not in dates:
            is_broken = hospital.is_to_be_done(before)
        else:
            overlaps = before in times and case_id in times and times[case_id][0] < times[before][1]
            is_broken = (date - dates[before]).days < case.after_days or (overlaps and case_id in own)
        if is_broken:
            where = f"is on {day_text(dates[before])}" if before in dates else "has no date"
            message = f"{case_id}, on {day_text(date)}, must go {_words(case)}, which {where}."
            yield Violation("after_case", message, case_id, other_case_id=before)


def follows_another(case: Case) -> bool:
    """Whether the case must wait for another to be done."""
    return case.after_case is not None


def first_day(hospital: Hospital, case: Case, dates: Mapping[str, dt.date]) -> dt.date:
    """The first day that the case before it leaves, given these cases' dates besides the published ones."""
    if not (before := case.after_case):
        return dt.date.min
    if date := dates.get(before) or hospital.finished.get(before) or hospital.standing.dates.get(before):
        return date + dt.timedelta(days=case.after_days)
    return dt.date.max if hospital.is_to_be_done(before) else dt.date.min


def stranded(
    proposals: pl.DataFrame,
    held: Mapping[str, dt.date],
    dates: Mapping[str, dt.date],
    changed: Collection[str],
) -> dict[str, LeftOut]:
    """The `held` cases that lose their day because they follow a `changed` one, directly or down a chain.

    `dates` has the new dates of the changed cases. One that it lacks has lost its date.
    """
    waiting = PROPOSALS.with_defaults(proposals).drop_nulls("after_case")
    links = waiting.select("case_id", "after_case", "after_days").rows()
    found: dict[str, LeftOut] = {}
    while more := {
        case_id: LeftOut(case_id, "after_case", f"It must go after {before}, which has lost its date.")
        for case_id, before, days in links
        if case_id in held and case_id not in found and (before in changed or before in found)
        if before in found or (held[case_id] - dates.get(before, dt.date.max)).days < days
    }:
        found |= more
    return found


def without_stranded_bookings(
    hospital: Hospital, case_ids: Collection[str], given: Collection[str], kept: Mapping[str, dt.date]
) -> Hospital:
    """Drops each of these cases' bookings if the case that it follows no longer has a date in time for it.

    `given` are the cases that have a date, and `kept` the dates that stand. Two bookings at odds both stay,
    for a stage to refuse.
    """
    pins, dates = dict(hospital.pins), {**kept, **hospital.finished}

    def is_stranded(case: Case) -> bool:
        if not (before := case.after_case) or before in pins:
            return False
        if before not in dates:
            return before in given or hospital.is_to_be_done(before)
        return (pins[case.case_id].date - dates[before]).days < case.after_days

    cases = [hospital.cases[c] for c in case_ids if c in hospital.cases]
    while found := [case.case_id for case in cases if case.case_id in pins and is_stranded(case)]:
        for case_id in found:
            if dates.get(case_id) == pins.pop(case_id).date:
                del dates[case_id]
    return replace(hospital, pins=pins)


def _dates(hospital: Hospital) -> dict[str, dt.date]:
    return {**hospital.standing.dates, **hospital.finished}


def _words(case: Case) -> str:
    days = f"at least {case.after_days} day{'s' * (case.after_days != 1)} " if case.after_days else ""
    return f"{days}after {case.after_case}"


RULE = Rule(check, primitives)
