"""Why each case that was not admitted is still waiting."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np

from orpipe.model.entities import Block, Case
from orpipe.model.primitives.kinds import Why
from orpipe.model.schedules import LeftOut
from orpipe.solvers.arrays import NONE, Ints, Mask
from orpipe.solvers.beds.choices.limit_table import BEDS, CREW, SURGEON
from orpipe.solvers.beds.choices.limits import Limits
from orpipe.solvers.beds.choices.options import OptionTable
from orpipe.solvers.beds.choices.room_days import Assignment
from orpipe.solvers.beds.problem import BedsProblem
from orpipe.solvers.reasons import because, unmet_afters
from orpipe.solvers.week.hours import Grid, common
from orpipe.solvers.week.lists import RISK
from orpipe.solvers.week.span import Span

# What the block plan offers an option, from worst to best.
NO_BLOCK, NO_TIME, HELD, HAS_TIME = range(4)
# The reason of a budget that keeps time for patients still to come.
HELD_REASON = "time_held"
COST = because(
    "cost", "Its days of delay, with the list that it would open, cost no less than leaving it out."
)


def reasons(
    problem: BedsProblem,
    limits: Limits,
    table: OptionTable,
    assignments: Sequence[Assignment],
    blocks: Sequence[Block],
    too_risky: Collection[str] | None,
) -> Iterator[LeftOut]:
    """One for each of the table's cases that is not admitted, judged against these assignments.

    `too_risky` are those that were taken out for their risk, or None if risk played no part.
    """
    span = limits.span
    dates = {x.admission.case_id: x.admission.date for x in assignments}
    room = _room_time(table, assignments, blocks, limits.slot)
    best_room = np.full(len(table.cases), NONE)
    np.maximum.at(best_room, table.case, room)
    left = table.left_after(limits.used_by((x.admission, x.window) for x in assignments))
    is_over = (table.loads.indices < table.shared) & (table.loads.data > left[table.loads.indices])
    always, with_time = _shortages(table, is_over, room == HAS_TIME)
    fitting = set(
        table.case[np.setdiff1d(np.flatnonzero(room == HAS_TIME), table.entry_option[is_over])].tolist()
    )
    holds = (_held(span, r.date, r.session.room_id) for r in table.room_days)
    held = next(filter(None, holds), None)
    waits = unmet_afters(span.book, dates)
    # A due case that was placed with the promises is not in the table.
    yield from map(RISK.left_out, sorted(too_risky or ()))
    for number, case in enumerate(table.cases):
        if case.case_id in dates or case.case_id in (too_risky or ()):
            continue
        if best_room[number] == NONE and (obstacle := span.obstacle(case)):
            yield obstacle
        elif case.case_id in waits:
            yield waits[case.case_id].left_out(case.case_id)
        elif best_room[number] == NONE:
            yield _no_option(limits, case).left_out(case.case_id)
        elif too_risky is not None and number in fitting:
            yield RISK.left_out(case.case_id)
        elif problem.is_priced and number in fitting:
            yield COST.left_out(case.case_id)
        elif held and best_room[number] == HELD and not always[number]:
            yield held.left_out(case.case_id)
        else:
            yield _shortage(case, best_room[number], always[number], with_time[number]).left_out(case.case_id)


def _room_time(
    table: OptionTable, assignments: Sequence[Assignment], blocks: Sequence[Block], slot: int
) -> Ints:
    """By option, the best that a room-day of its group offers it: from NO_BLOCK to HAS_TIME."""
    open_ids, in_room = {case.case_id for case in table.cases}, defaultdict(list)
    for x in assignments:
        in_room[x.admission.date, x.admission.room_id].append(x)
    owners = {(b.date, b.room_id, b.start): b.specialty for b in blocks}
    # The most minutes that are left, and that would be left if none were held.
    free, unheld = np.full((2, table.group_count, len(table.specialties)), NONE)
    for group, r in zip(table.group_of_room_day.tolist(), table.room_days, strict=True):
        where = (r.date, r.session.room_id)
        inside = [[x for x in in_room[where] if s.start <= x.window[0] < s.end] for s in r.stretches]
        owner = owners.get((*where, r.session.open)) if r.owner is None and any(inside) else r.owner
        used = [
            sum(-(-x.minutes // slot) * slot for x in own if x.admission.case_id in open_ids)
            for own in inside
        ]
        minutes = max(0, *(s.usable - taken for s, taken in zip(r.stretches, used, strict=True)))
        whole = max(0, *(s.free - taken for s, taken in zip(r.stretches, used, strict=True)))
        is_held = _held(table.span, r.date, r.session.room_id) is not None
        for number, specialty in enumerate(table.specialties):
            if owner in (None, specialty):
                free[group, number] = max(free[group, number], minutes)
                unheld[group, number] = max(unheld[group, number], whole if is_held else minutes)
    own, most = free[table.group, table.specialty], unheld[table.group, table.specialty]
    return np.select(
        [own == NONE, own >= table.minutes, most >= table.minutes], [NO_BLOCK, HAS_TIME, HELD], NO_TIME
    )


def _held(span: Span, date: dt.date, room_id: str) -> Why | None:
    """Why some of a room's day is held, if it is."""
    budgets = (span.book.session_budget(date, s) for s in span.hospital.sessions_of(room_id, date))
    return next((budget.why for budget in budgets if budget and budget.why.reason == HELD_REASON), None)


def _shortages(
    table: OptionTable, is_over: Mask, has_time: Mask
) -> tuple[dict[int, list[Why]], dict[int, list[Why]]]:
    """By case, what blocks all of its options, and what blocks any for which a room has time."""
    limits = table.loads.indices
    kinds: dict[tuple[str, str], list[int]] = {(BEDS.reason, BEDS.detail): []}
    for number in np.unique(limits[is_over]).tolist():
        kinds.setdefault((table.limits[number].why.reason, table.limits[number].why.detail), []).append(
            number
        )
    counts = np.bincount(table.case, minlength=len(table.cases))
    always, with_time = defaultdict(list), defaultdict(list)
    # Beds and equipment are named first, then surgeons, then crews.
    people = [SURGEON.reason, CREW.reason]
    for kind in sorted(kinds, key=lambda kind: people.index(kind[0]) if kind[0] in people else -1):
        blocked, why = np.unique(table.entry_option[is_over & np.isin(limits, kinds[kind])]), because(*kind)
        if why.reason == SURGEON.reason and not table.is_complete:
            why = replace(why, detail="the surgeons who were tried for it have no time to spare")
        for case in np.flatnonzero(
            np.bincount(table.case[blocked], minlength=len(table.cases)) == counts
        ).tolist():
            always[case].append(why)
        for case in np.unique(table.case[blocked[has_time[blocked]]]).tolist():
            with_time[case].append(why)
    return always, with_time


def _shortage(case: Case, room: int, always: Sequence[Why], with_time: Sequence[Why]) -> Why:
    # A surgeon's time is counted within the rooms' hours, so full blocks use it up as well.
    if always and not (room == NO_TIME and always[0].reason == SURGEON.reason):
        return because(always[0].reason, f"On each day that it could go, {always[0].detail}.")
    if room == NO_BLOCK:
        return because(
            "no_block",
            f"Other specialties have every room, on every day, in which this {case.specialty} case could go.",
        )
    if with_time:
        short = ", or ".join(why.detail for why in with_time)
        return because(with_time[0].reason, f"Where a {case.specialty} block has time for it, {short}.")
    return because(
        "blocks_full", f"The {case.specialty} blocks that it could go in have too little time left."
    )


def _no_option(limits: Limits, case: Case) -> Why:
    """For a case that has no option, though nothing plain stands in its way."""
    span = limits.span
    surgeons, owned = span.book.surgeons_for(case), None
    for date in span.days_for(case):
        for block in (b for b in span.hospital.blocks(date) if b.specialty == case.specialty):
            own = span.book.list_at(date, block.room_id, block.start)
            if not own or any(own.takes(case.case_id, who) for who in surgeons):
                return _no_place(limits, case)
            owned = own.why
    return owned or _no_place(limits, case)


def _no_place(limits: Limits, case: Case) -> Why:
    """For such a case, where other surgeons' lists are not the cause."""
    span, hours = limits.span, limits.hours
    sessions = {
        (date, s.open, s.close) for date in span.days_for(case) for s in span.sessions_for(case, date)
    }
    ways = ((who, *session) for session in sorted(sessions) for who in span.book.surgeons_for(case))
    if any(hours.windows(case, who, date, (a, b), Grid(a, limits.slot)) for who, date, a, b in ways):
        return because(
            "no_block",
            f"No {case.specialty} block has enough free time in a room and at an hour that suit it.",
        )
    for date, *opening in sorted(sessions):
        for who in span.book.surgeons_for(case):
            together = common(hours.team(hours.needs(case), who, date), [(opening[0], opening[1])])
            if any(end - start >= span.hospital.room_minutes(case, who) for start, end in together):
                for number, _ in hours.confining(case, date):
                    return span.book.timed[number].why
    return because(
        "no_team",
        "From no start that it may have are a room, a surgeon and a full crew all there for long enough.",
    )
