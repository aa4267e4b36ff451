"""Rules that several stages share. Each yields (rule, what breaks it)."""

from collections import Counter, namedtuple
from itertools import pairwise

from tests.chain import shared_things
from tests.chain.facts import ROLES, at, grouped, inside, published

Stint = namedtuple("Stint", "person case_id duty date start end")


def overlaps(rule, spans, pause=0):
    """`spans` are (holder, start, end)."""
    for holder, own in grouped(spans, lambda span: span[0]).items():
        if any(later[1] < earlier[2] + pause for earlier, later in pairwise(sorted(own))):
            yield rule, holder


def accounted(considered, placed, left_out):
    seen = Counter([*placed, *(row.case_id for row in left_out)])
    yield from (("case_accounted", c) for c in {*considered, *seen} if seen[c] != (c in considered))
    yield from (("reason_given", row.case_id) for row in left_out if not (row.reason and row.detail))


def day_and_room(facts, row):
    """For an admission or a timed case."""
    pin, day = facts.pins.get(row.case_id, {}), row.date.isoformat()
    if day < (facts.cases[row.case_id].get("not_before") or day):
        yield "not_before", row.case_id
    if not facts.sessions(row.room_id, row.date, row.case_id):
        yield "room_fitted", row.case_id
    if not facts.may_operate(row.surgeon_id, row.case_id):
        yield "surgeon_qualified", row.case_id
    if pin and (pin["date"] != day or pin.get("room_id") not in (None, row.room_id)):
        yield "pin_kept", row.case_id
    if not facts.need(row.case_id, "assistant") and facts.pinned(row.case_id, {"surgeon"}) - {row.surgeon_id}:
        yield "pin_kept", row.case_id


def timetable(facts, cases, overtime):
    for row in cases:
        yield from day_and_room(facts, row)
        prep, surgery, cleanup = facts.parts(row.case_id, row.surgeon_id)
        parts = (row.incision - row.room_in, row.closure - row.incision, row.room_out - row.closure)
        if surgery and parts != (prep, surgery, cleanup):
            yield "case_whole", row.case_id
        sessions = facts.sessions(row.room_id, row.date, row.case_id)
        hours = [(s.start, s.end + s.overtime * overtime) for s in sessions]
        if not inside(row.room_in, row.room_out, hours):
            yield "room_open", row.case_id
        start = facts.pins.get(row.case_id, {}).get("start")
        if start and at(row.date, start) != row.room_in:
            yield "pin_kept", row.case_id
    yield from shared_things.of_times(facts, cases)
    yield from overlaps("room_overlap", [(row.room_id, row.room_in, row.room_out) for row in cases])


def crews(facts, cases, stints, duties):
    """Whole crews, with the people who are booked."""
    of_case = grouped(stints, lambda s: s.case_id)
    roles = set().union(*(ROLES[duty] for duty in duties))
    for row in cases:
        crew = of_case[row.case_id]
        if any(sum(s.duty == duty for s in crew) != facts.need(row.case_id, duty) for duty in duties):
            yield "crew_complete", row.case_id
        if facts.pinned(row.case_id, roles) - {row.surgeon_id, *(s.person for s in crew)}:
            yield "pin_kept", row.case_id


def people(facts, cases, stints, overtime):
    surgeon = {row.case_id: row.surgeon_id for row in cases}
    for s in stints:
        if not facts.qualified(s.person, s.case_id, s.duty):
            yield "staff_qualified", s
        if facts.role(s.person) in ROLES["scrub"] and facts.affinity(surgeon[s.case_id], s.person) == 0:
            yield "never_together", s
        if not inside(s.start, s.end, facts.present(s.person, s.date, overtime)):
            yield "on_shift", s
    yield from overlaps("staff_overlap", [(s.person, s.start, s.end) for s in stints])
    for (person, _), own in grouped(stints, lambda s: (s.person, s.date)).items():
        if sum(s.end - s.start for s in own) > facts.limit(person, "max_day_minutes"):
            yield "max_day_minutes", person
        if len({s.case_id for s in own}) > facts.limit(person, "max_day_cases"):
            yield "max_day_cases", person


def weekly_limits(facts, stints):
    for person, own in grouped(stints, lambda s: s.person).items():
        if sum(s.end - s.start for s in own) > facts.limit(person, "max_week_minutes"):
            yield "max_week_minutes", person


def differs(first, second):
    """Beyond the rounding of a published figure."""
    return abs(first - second) > 0.006


def one_chosen(rows):
    if rows and sum(row.is_chosen for row in rows) != 1:
        yield "one_chosen", len(rows)


def non_dominated(points):
    """Both figures of a point are better when higher."""
    if any(a[0] >= b[0] or a[1] <= b[1] for a, b in pairwise(sorted(points))):
        yield "non_dominated", points


def honest(tables, stage, period, maximised=(), minimised=()):
    kpis = {row.name: row for row in published(tables, "kpis", stage=stage, period=period)}
    (solve,) = published(tables, "solves", stage=stage, period=period)
    if solve.status not in ("optimal", "feasible") or not (solve.gap or 0) >= 0:
        yield "status", solve
    if solve.status == "optimal" and (solve.gap or 0) > 1e-4:
        yield "optimal_with_gap", solve
    for name in {*maximised, *minimised} & kpis.keys():
        value, bound = kpis[name].value, kpis[name].bound
        if bound is not None and differs(value, bound):
            if (value > bound) == (name in maximised):
                yield "beyond_bound", kpis[name]
            elif solve.status == "optimal":
                yield "optimal_off_bound", kpis[name]


def pauses(facts, cases, assisting):
    """`assisting` are (person, case_id)."""
    case = {c.case_id: c for c in cases}
    operating = [*assisting, *((c.surgeon_id, c.case_id) for c in cases if c.surgeon_id)]
    surgeries = [(person, case[c].incision, case[c].closure) for person, c in operating]
    return overlaps("surgeon_pause", surgeries, facts.setting("sequence", "pause_minutes", 0))
