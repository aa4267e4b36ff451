"""What sequence and nurses promise after a weekly plan. Each check yields (rule, what breaks it)."""

from collections import Counter
from itertools import pairwise
from math import ceil

from tests.chain import shared_rules as shared
from tests.chain import shared_things
from tests.chain.facts import NURSE_DUTIES, figures, grouped, inside, joined, number, published
from tests.chain.shared_rules import Stint, differs

PRICES = {"vacant": 900, "waiting": 700, "overtime": 1500, "move": 600}
DEVIATIONS = ("shortage", "overtime", "switches", "rooms", "cases", "handovers")


def sequence(facts, tables, date):
    cases, planned = (published(tables, name, date=date) for name in ("daily_schedule", "weekly_plan"))
    left_out = published(tables, "unscheduled", stage="sequence", date=date)
    yield from shared.accounted({c.case_id for c in planned}, [c.case_id for c in cases], left_out)
    yield from shared.timetable(facts, cases, overtime=True)
    stints = [
        Stint(person, c.case_id, "anaesthetist", date, c.room_in, c.room_out)
        for c in cases
        for person in c.anaesthetist_ids or ()
    ]
    stints += [
        Stint(person, c.case_id, "assistant", date, c.incision, c.closure)
        for c in cases
        for person in c.assistant_ids or ()
    ]
    yield from shared.crews(facts, cases, stints, ["assistant", "anaesthetist"])
    stints += [
        Stint(c.surgeon_id, c.case_id, "surgeon", date, c.incision, c.closure) for c in cases if c.surgeon_id
    ]
    yield from shared.people(facts, cases, stints, overtime=True)
    yield from shared.pauses(facts, cases, [(s.person, s.case_id) for s in stints if s.duty == "assistant"])
    room_time = {c.case_id: {"start": c.room_in, "end": c.room_out} for c in cases}
    at_work = [s._replace(**room_time[s.case_id]) for s in stints]
    yield from shared_things.rest(facts, at_work + _other_days(tables, date))
    others = [c for c in published(tables, "weekly_plan") if c.date != date]
    yield from shared_things.of_times(facts, cases + others)
    yield from shared_things.of_days(facts, cases + others)
    yield from shared_things.uses_told(facts, tables, cases)
    cost = _cost(facts, cases, planned)
    if differs(cost, told := figures(tables, "sequence", date)["cost"]):
        yield "cost_true", (cost, told)
    yield from (("plan_kept", row.case_id) for row in left_out)
    yield from (("request_kept", row.case_id) for row in published(tables, "lost_requests"))
    if cost > (before := _cost(facts, planned, planned)) + 1e-6 and not _has_better_lists(cases, planned):
        yield "dearer_than_plan", (cost, before)
    yield from shared.honest(tables, "sequence", date, minimised=["cost"])


def _other_days(tables, date):
    """Who works when on the week's other days."""
    cases = {c.case_id: c for c in published(tables, "weekly_plan") if c.date != date}
    people = [(s.staff_id, s.case_id) for s in published(tables, "weekly_staff") if s.case_id in cases]
    people += [(c.surgeon_id, c.case_id) for c in cases.values() if c.surgeon_id]
    return [Stint(who, c, None, cases[c].date, cases[c].room_in, cases[c].room_out) for who, c in people]


def _has_better_lists(cases, planned):
    """A day of lists pays more than its plan for fewer breaks in surgeons' runs, or for earlier starts."""

    def runs(own):
        ordered = sorted(own, key=lambda c: (c.room_id, c.room_in))
        return sum((a.room_id, a.surgeon_id) != (b.room_id, b.surgeon_id) for a, b in pairwise(ordered))

    starts = {c.case_id: c.room_in for c in planned}
    return runs(cases) < runs(planned) or any(c.room_in < starts.get(c.case_id, c.room_in) for c in cases)


def _cost(facts, cases, planned):
    def session(c):
        begun = [(s.start, s.end) for s in facts.sessions(c.room_id, c.date) if s.start <= c.room_in]
        return c.room_id, *max(begun, default=(c.room_in, c.room_out))

    minutes = Counter()
    for (_, opening, closing), own in grouped(cases, session).items():
        last = max(c.room_out for c in own)
        minutes["vacant"] += last - opening - sum(c.room_out - c.room_in for c in own)
        minutes["overtime"] += max(0, last - closing)
    for own in grouped((c for c in cases if c.surgeon_id), lambda c: c.surgeon_id).values():
        span = max(c.closure for c in own) - min(c.incision for c in own)
        minutes["waiting"] += span - sum(c.closure - c.incision for c in own)
    plan = {c.case_id: c for c in planned}
    for c in cases:
        was = plan.get(c.case_id, c)
        is_changed = (c.room_id, c.surgeon_id) != (was.room_id, was.surgeon_id)
        minutes["move"] += abs(c.room_in - was.room_in) + 30 * is_changed
    return (
        sum(minutes[k] * facts.setting("sequence", f"{k}_cost_per_hour", v) for k, v in PRICES.items()) / 60
    )


def nurses(facts, tables, date):
    cases = {c.case_id: c for c in published(tables, "daily_schedule", date=date)}
    options = published(tables, "nurse_options", date=date)
    roster, gaps = (published(tables, name, date=date) for name in ("nurse_roster", "staffing_gaps"))
    yield from shared.one_chosen(options)
    yield from _roster(facts, cases, _stints(roster), gaps)
    yield from _breaks_reported(facts, tables, date, _stints(roster))
    yield from (("still_staffed", gap) for gap in gaps)
    work = [s for s in _stints(roster) if s.case_id]
    nursing = [s for s in _other_days(tables, date) if facts.role(s.person) in ("nurse", "scrub_tech")]
    yield from shared_things.rest(facts, work + nursing)
    yield from shared.weekly_limits(facts, work + nursing)
    for option in options:
        stints = _stints(published(tables, "nurse_option_rosters", date=date, option=option.option))
        own_gaps = published(tables, "nurse_option_gaps", date=date, option=option.option)
        if not option.is_chosen:
            yield from _roster(facts, cases, stints, own_gaps)
        elif set(stints) != set(_stints(roster)):
            yield "chosen_in_force", option.option
        true = _deviations(facts, cases, stints, own_gaps)
        yield from (
            ("deviation_true", (n, true[n], option)) for n in DEVIATIONS if true[n] != vars(option)[n]
        )
        index = sum(true[name] * facts.setting("nurses", f"{name}_weight", 1) for name in DEVIATIONS)
        if differs(index, option.weighted_index):
            yield "index_true", option.option
    minima = [f"{name}_minimum" for name in DEVIATIONS]
    yield from shared.honest(
        tables, "nurses", date, minimised=["uncovered_minutes", "breaks_missed", *minima]
    )


def _stints(roster):
    return [Stint(r.staff_id, r.case_id, r.duty, r.date, r.starts_at, r.ends_at) for r in roster]


def _roster(facts, cases, stints, gaps):
    work = [s for s in stints if s.duty in NURSE_DUTIES]
    yield from shared.people(facts, cases.values(), work, overtime=True)
    yield from shared.overlaps("staff_overlap", [(s.person, s.start, s.end) for s in stints])
    for s in stints:
        if s.case_id and not cases[s.case_id].room_in <= s.start < s.end <= cases[s.case_id].room_out:
            yield "within_case", s
        if s.duty == "break" and not _is_due_break(facts, s):
            yield "break_window", s
    for key, own in grouped(work, lambda s: (s.person, s.case_id)).items():
        if len({s.duty for s in own}) > 1:
            yield "one_duty", key
    yield from _cover(facts, cases, work, gaps)
    yield from _reliefs(facts, cases, work)
    yield from _learners(facts, cases, [s for s in stints if s.duty == "learner"])


def _cover(facts, cases, work, gaps):
    of_case = grouped(work, lambda s: s.case_id)
    for c in cases.values():
        for duty in NURSE_DUTIES:
            heads = Counter(t for s in of_case[c.case_id] if s.duty == duty for t in range(s.start, s.end))
            for gap in (g for g in gaps if (g.case_id, g.duty) == (c.case_id, duty)):
                heads.update(dict.fromkeys(range(gap.starts_at, gap.ends_at), gap.missing))
            if heads != Counter(dict.fromkeys(range(c.room_in, c.room_out), facts.need(c.case_id, duty))):
                yield "cover", (c.case_id, duty)
        for person in facts.pinned(c.case_id, {"nurse", "scrub_tech"}):
            spans = joined((s.start, s.end) for s in of_case[c.case_id] if s.person == person)
            if not inside(c.room_in, c.room_out, spans):
                yield "pin_kept", (c.case_id, person)


def _reliefs(facts, cases, work):
    period = facts.setting("nurses", "period_minutes", 30)
    for s in work:
        if s.end != cases[s.case_id].room_out and s.end % period:
            shifts = [shift for person in facts.staff for shift in facts.shifts(person, s.date)]
            if not any(s.end in (shift.start, shift.end, shift.end + shift.overtime) for shift in shifts):
                yield "relief_point", s


def _learners(facts, cases, learners):
    yield from shared.overlaps("one_learner", [(s.case_id, s.start, s.end) for s in learners])
    for s in learners:
        if any(facts.qualified(s.person, s.case_id, duty) for duty in NURSE_DUTIES):
            yield "learner_level", s
        if not inside(s.start, s.end, facts.present(s.person, s.date, overtime=False)):
            yield "on_shift", s
        if facts.affinity(cases[s.case_id].surgeon_id, s.person) == 0:
            yield "never_together", s


def _is_due_break(facts, s):
    window = max(facts.setting("nurses", "break_window_minutes", 180), s.end - s.start)
    return any(
        s.end - s.start == number(shift.row, "break_minutes")
        and shift.start <= s.start <= s.end <= shift.end
        and max(abs(t - (shift.start + shift.end) / 2) for t in (s.start, s.end)) <= window / 2 + 1
        for shift in facts.shifts(s.person, s.date)
    )


def _breaks_reported(facts, tables, date, stints):
    """Whoever works in a shift of this date has its break, or is named in a warning."""
    warnings = " ".join(w.message for w in published(tables, "warnings", stage="nurses", period=date))
    for person, own in grouped(stints, lambda s: s.person).items():
        for shift in facts.shifts(person, date, around=[0]):
            duties = {s.duty for s in own if shift.start <= s.start < shift.end}
            names = (person, facts.staff[person].get("name") or person)
            is_missed = number(shift.row, "break_minutes") and duties and "break" not in duties
            if is_missed and not any(name in warnings for name in names):
                yield "break_reported", person


def _deviations(facts, cases, stints, gaps):
    period = facts.setting("nurses", "period_minutes", 30)
    found = {name: [0] for name in DEVIATIONS}
    for own in grouped(gaps, lambda gap: (gap.case_id, gap.duty)).values():
        found["shortage"].append(ceil(sum((g.ends_at - g.starts_at) * g.missing for g in own) / period))
    for person, own in grouped((s for s in stints if s.duty in NURSE_DUTIES), lambda s: s.person).items():
        regular = facts.present(person, own[0].date, overtime=False)
        late = sum(not inside(t, t + 1, regular) for s in own for t in range(s.start, s.end))
        spans = {
            c: joined((s.start, s.end) for s in of) for c, of in grouped(own, lambda s: s.case_id).items()
        }
        found["overtime"].append(ceil(late / period))
        found["switches"].append(2 * len(joined((s.start, s.end) for s in own)))
        found["rooms"].append(len({cases[c].room_id for c in spans}))
        found["cases"].append(len(spans))
        found["handovers"].append(sum(spans[c] != [(cases[c].room_in, cases[c].room_out)] for c in spans))
    return {name: max(values) for name, values in found.items()}
