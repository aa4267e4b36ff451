"""What beds, plan and teams promise. Each check yields (rule, what breaks it)."""

import datetime as dt
from collections import Counter

from tests.chain import shared_rules as shared
from tests.chain import shared_things
from tests.chain.facts import NURSE_DUTIES, ROLES, figures, grouped, inside, number, published
from tests.chain.shared_rules import Stint, differs


def beds(facts, tables, monday):
    admitted = published(tables, "admissions", week=monday)
    yield from _waiting_list(facts, tables, monday, "beds", admitted)
    yield from _wards(facts, admitted)
    yield from shared_things.of_days(facts, admitted)
    for row in admitted:
        yield from shared.day_and_room(facts, row)
        if differs(row.score, _score(facts, row, monday)):
            yield "score", row.case_id
    yield from _blocks(facts, admitted, published(tables, "block_plan", week=monday))
    front = published(tables, "bed_front", week=monday)
    yield from shared.one_chosen(front)
    yield from shared.non_dominated([(point.level, point.score) for point in front])
    if any(point.is_chosen and differs(point.score, sum(row.score for row in admitted)) for point in front):
        yield "front_true", "score"
    if "weekly_plan" not in tables:
        yield from _occupancy(facts, tables, monday, admitted)
    yield from shared.honest(tables, "beds", monday, ("due_priority", "due_priority_done", "level", "score"))


def plan(facts, tables, monday):
    cases = published(tables, "weekly_plan", week=monday)
    yield from _waiting_list(facts, tables, monday, "plan", cases)
    yield from shared.timetable(facts, cases, overtime=False)
    slot = facts.setting("plan", "slot_minutes", 1)
    for row in cases:
        openings = [s.start for s in facts.sessions(row.room_id, row.date) if s.start <= row.room_in < s.end]
        is_booked = facts.pins.get(row.case_id, {}).get("start")
        if not is_booked and all((row.room_in - opening) % slot for opening in openings):
            yield "slot_grid", row.case_id
    stints = _stints(cases, published(tables, "weekly_staff", week=monday))
    yield from shared.crews(facts, cases, stints, ROLES)
    stints += [
        Stint(c.surgeon_id, c.case_id, "surgeon", c.date, c.room_in, c.room_out)
        for c in cases
        if c.surgeon_id
    ]
    yield from shared.people(facts, cases, stints, overtime=False)
    yield from shared.weekly_limits(facts, stints)
    yield from shared_things.rest(facts, stints)
    yield from shared.pauses(facts, cases, [(s.person, s.case_id) for s in stints if s.duty == "assistant"])
    yield from shared_things.of_days(facts, cases)
    if "daily_schedule" not in tables:
        yield from shared_things.uses_told(facts, tables, cases)
    yield from _wards(facts, cases)
    yield from _occupancy(facts, tables, monday, cases)
    kpis = figures(tables, "plan", monday)
    for name, default in (("priority", 1), ("margin", 0)):
        if differs(kpis[name], sum(number(facts.cases[c.case_id], name, default) for c in cases)):
            yield "figure_true", name
    yield from shared.honest(
        tables, "plan", monday, ("due_priority", "due_priority_done", "priority", "margin", "blend")
    )


def teams(facts, tables, monday):
    cases = published(tables, "weekly_plan", week=monday)
    surgeon = {row.case_id: row.surgeon_id for row in cases}
    assistants = grouped(published(tables, "weekly_staff", duty="assistant"), lambda row: row.case_id)
    front = published(tables, "team_front", week=monday)
    in_force = [s for s in published(tables, "weekly_staff", week=monday) if s.duty in NURSE_DUTIES]
    yield from (("still_staffed", row.case_id) for row in published(tables, "unscheduled", stage="teams"))
    if in_force and not front:
        yield "one_chosen", 0
    yield from shared.one_chosen(front)
    yield from shared.non_dominated([(-point.waiting_minutes, point.affinity) for point in front])
    for point in front:
        stints = _stints(cases, published(tables, "team_rosters", week=monday, point=point.point))
        yield from shared.crews(facts, cases, stints, NURSE_DUTIES)
        yield from shared.people(facts, cases, stints, overtime=False)
        yield from shared.weekly_limits(facts, stints)
        yield from shared_things.rest(facts, stints)
        affinity = sum(facts.affinity(surgeon[s.case_id], s.person) for s in stints)
        # An assistant's score counts from neutral.
        affinity += sum(
            facts.affinity(a.staff_id, s.person) - 5 for s in stints for a in assistants[s.case_id]
        )
        true = _waiting(facts, stints), affinity
        if true != (point.waiting_minutes, point.affinity):
            yield "front_true", (point, true)
        if point.is_chosen and sorted(stints) != sorted(_stints(cases, in_force)):
            yield "chosen_in_force", point.point
    if published(tables, "solves", stage="teams", status="optimal") and not all(p.is_proven for p in front):
        yield "optimal_unproven", monday
    yield from shared.honest(tables, "teams", monday, ("ideal_affinity",), ("ideal_waiting_minutes",))


def _stints(cases, crew):
    case = {row.case_id: row for row in cases}
    pairs = [(member, case[member.case_id]) for member in crew if member.case_id in case]
    return [Stint(m.staff_id, c.case_id, m.duty, c.date, c.room_in, c.room_out) for m, c in pairs]


def _waiting(facts, stints):
    def shift(s):
        begun = [shift.start for shift in facts.shifts(s.person, s.date) if shift.start <= s.start]
        return s.person, max(begun, default=s.start)

    return sum(
        max(s.end for s in own) - start - sum(s.end - s.start for s in own)
        for (_, start), own in grouped(stints, shift).items()
    )


def _waiting_list(facts, tables, monday, stage, rows):
    placed = [row.case_id for row in rows]
    yield from shared.accounted(
        facts.cases, placed, published(tables, "unscheduled", stage=stage, week=monday)
    )
    days = [(monday + dt.timedelta(offset)).isoformat() for offset in range(7)]
    yield from (("in_week", row.case_id) for row in rows if row.date.isoformat() not in days)
    yield from (("pin_kept", c) for c, pin in facts.pins.items() if pin["date"] in days and c not in placed)


def _score(facts, row, monday):
    case = facts.cases[row.case_id]
    divides = facts.setting("beds", "score", "") == "priority_over_wait"
    until = row.date if divides else monday
    listed_on = dt.date.fromisoformat(case["listed_on"]) if case.get("listed_on") else until
    return number(case, "priority", 1) * max(1, (until - listed_on).days) ** (-1 if divides else 1)


def _blocks(facts, admitted, blocks):
    of_room = grouped(blocks, lambda block: (block.room_id, block.date))
    for (room, date), rows in grouped(admitted, lambda row: (row.room_id, row.date)).items():
        free = grouped(
            (row for row in rows if row.case_id not in facts.pins),
            lambda row: facts.cases[row.case_id]["specialty"],
        )
        for specialty, own in free.items():
            minutes = sum(b.ends_at - b.starts_at for b in of_room[room, date] if b.specialty == specialty)
            if sum(part or 0 for row in own for part in facts.parts(row.case_id, row.surgeon_id)) > minutes:
                yield "block_time", (room, date, specialty)
    for block in blocks if facts.blocks else ():
        given = facts.spans(facts.blocks.get(block.room_id, []), block.date)
        hours = [(b.start, b.end) for b in given if b.row["specialty"] == block.specialty]
        if not inside(block.starts_at, block.ends_at, hours):
            yield "blocks_kept", block


def _beds_of(facts, row):
    """Its kind of bed on each day, counted from the day of surgery."""
    pre, icu, stay = (
        int(number(facts.cases[row.case_id], f"{part}_days")) for part in ("pre", "icu", "stay")
    )
    return {offset: "icu" if 0 <= offset < icu else "ward" for offset in range(-pre, max(icu, stay))}


def _patients(facts, rows):
    return Counter(
        (getattr(row, kind), row.date + dt.timedelta(offset))
        for row in rows
        for offset, kind in _beds_of(facts, row).items()
        if getattr(row, kind)
    )


def _ward_day(facts, ward, date):
    """Its beds, which stay as they last were on a day with no row, and the patients there already."""
    for days in (*range(0, -30, -1), *range(30)):
        if rows := facts.on(facts.wards[ward], date + dt.timedelta(days)):
            return number(rows[0], "beds"), 0 if days else number(rows[0], "occupied")
    return None, 0


def _wards(facts, rows):
    for row in rows:
        for kind in set(_beds_of(facts, row).values()) if facts.wards else ():
            given, named = getattr(row, kind), kind == "ward" and facts.cases[row.case_id].get("ward")
            own = [ward for ward in facts.wards.get(given, []) if (ward.get("kind") or "ward") == kind]
            if given != named if named else not any(facts.takes(ward, row.case_id) for ward in own):
                yield "ward_takes", row.case_id
    for key, patients in _patients(facts, rows).items():
        capacity, occupied = _ward_day(facts, *key)
        if capacity is not None and occupied + patients > capacity:
            yield "ward_beds", key


def _occupancy(facts, tables, monday, rows):
    patients = _patients(facts, rows)
    told = {(r.ward, r.date): (r.beds, r.occupied) for r in published(tables, "bed_occupancy", week=monday)}
    for key in {*told, *patients}:
        capacity, occupied = _ward_day(facts, *key)
        if told.get(key) != (capacity, occupied + patients[key]):
            yield "occupancy_true", key
