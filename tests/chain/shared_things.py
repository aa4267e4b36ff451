"""The rules of resources, order, windows, rest and reserved time. Each yields (rule, what breaks it)."""

import datetime as dt
from collections import Counter
from itertools import permutations

from tests.chain.facts import DAY, at, grouped, number, published

RANKS = {"first": 0, None: 1, "last": 2}
SPANS = {
    "room": ("room_in", "room_out"),
    "surgery": ("incision", "closure"),
    "after": ("room_out", "room_out"),
}


def of_days(facts, rows):
    """What holds of admissions too."""
    dates = {row.case_id: row.date for row in rows}
    for case_id, date in dates.items():
        case = facts.cases[case_id]
        before = case.get("after_case")
        if before in facts.cases and (date - dates.get(before, dt.date.max)).days < number(
            case, "after_days"
        ):
            yield "after_case", case_id
    for resource, stock in facts.resources.items():
        per, used = stock[0].get("per") or "at_once", Counter()
        for row in rows:
            if need := _need(facts, resource, row.case_id):
                used[row.date if per == "day" else None] += number(need, "units", 1)
        if per != "at_once" and max(used.values(), default=0) > number(stock[0], "units"):
            yield "resource", resource


def of_times(facts, cases):
    by_id = {c.case_id: c for c in cases}
    for c in cases:
        case = facts.cases[c.case_id]
        earliest, latest = (
            case.get(name) and at(c.date, case[name]) for name in ("earliest_start", "latest_start")
        )
        if not (earliest or 0) <= c.room_in <= (latest or c.room_in):
            yield "time_window", c.case_id
        if (before := by_id.get(case.get("after_case"))) and before.room_out > c.room_in:
            yield "after_case", c.case_id
    for own in grouped(cases, lambda c: (c.room_id, _session(facts, c).start)).values():
        ranks = [
            RANKS[facts.cases[c.case_id].get("list_order")] for c in sorted(own, key=lambda c: c.room_in)
        ]
        if ranks != sorted(ranks):
            yield "list_order", own[0].room_id
        session = _session(facts, own[0])
        reserve, taken = number(session.row, "reserve_minutes"), sum(c.room_out - c.room_in for c in own)
        if reserve and taken > session.end - session.start - reserve:
            yield "reserve", own[0].room_id
    for resource, stock in facts.resources.items():
        if (stock[0].get("per") or "at_once") == "at_once":
            uses = [use for use in _uses(facts, cases) if use[0] == resource]
            for _, case_id, _, start, end in uses:
                for minute in range(start, end):
                    if sum(u[2] for u in uses if u[3] <= minute < u[4]) > _units(facts, stock, minute):
                        yield "resource", case_id
                        break


def uses_told(facts, tables, cases):
    told = [
        (u.resource, u.case_id, u.units, u.starts_at, u.ends_at) for u in published(tables, "resource_use")
    ]
    if sorted(told) != sorted(_uses(facts, cases)):
        yield "resource_use_true", told


def rest(facts, stints):
    """A surgeon's stint must be the whole room time."""
    for person, own in grouped(stints, lambda s: s.person).items():
        minutes = number(facts.staff.get(person, {}), "min_rest_minutes")
        if minutes and any(
            a.date != b.date and a.start <= b.start < a.end + minutes for a, b in permutations(own, 2)
        ):
            yield "min_rest", person


def _session(facts, c):
    sessions = sorted(facts.sessions(c.room_id, c.date), key=lambda s: s.start)
    return next((s for s in reversed(sessions) if s.start <= c.room_in), sessions[0])


def _need(facts, resource, case_id):
    keys, case = ("case_id", "procedure", "specialty"), facts.cases[case_id]
    rows = [
        row for row in facts.needs.get(resource, []) if all(row.get(k) in (None, case.get(k)) for k in keys)
    ]
    return max(rows, key=lambda row: [bool(row.get(key)) for key in keys], default=None)


def _uses(facts, cases):
    for resource in facts.resources:
        for c in cases:
            if need := _need(facts, resource, c.case_id):
                start, end = (getattr(c, name) for name in SPANS[need.get("during") or "room"])
                yield (
                    resource,
                    c.case_id,
                    int(number(need, "units", 1)),
                    start,
                    end + int(number(need, "minutes")),
                )


def _units(facts, stock, minute):
    if not stock[0].get("day"):
        return number(stock[0], "units")
    spans = facts.spans(stock, dt.date.fromordinal(minute // DAY))
    return sum(number(span.row, "units") for span in spans if span.start <= minute < span.end)
